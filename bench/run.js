// @ts-check
import { cpus, totalmem } from 'node:os';
import { prepareCheckout } from '../scripts/prepare-checkout.js';

const CASES = [
  'reference',
  'ingest',
  'amplab',
  'train-large',
  'gpa-spark',
  'auto',
  'serving',
  'spark-engine',
  'faults',
];

const asked = process.argv.slice(2);
const unknown = asked.find((name) => !CASES.includes(name));
if (unknown) {
  console.error(`There is no case "${unknown}". Choose from: ${CASES.join(', ')}.`);
  process.exit(2);
}
prepareCheckout();
console.log(
  `${cpus().length} × ${cpus()[0].model.trim()}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`,
);
for (const name of asked.length > 0 ? asked : CASES) {
  const { title, measure } = await import(`./cases/${name}.js`);
  console.log(`\n${name}: ${title}`);
  console.table(await measure());
}
