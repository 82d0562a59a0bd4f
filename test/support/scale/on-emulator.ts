// Deploys the stack to the emulator, uploads a file for each of some jobs, and prints what each run asked of AWS.
import { readFileSync } from 'node:fs';
import { unfinishedRuns } from '../../../src/runtime/lease.js';
import { startEmulator, until } from '../emulators.js';
import { deployStack } from '../stack.js';

const emulator = await startEmulator();
try {
  const stack = await deployStack();
  const runs = {};
  for (const [job, path] of Object.entries(JSON.parse(process.argv[2]))) {
    const first = emulator.calls.length;
    const { error, turns, work } = await stack.upload(job, 'data.csv', readFileSync(path));
    if (error) throw new Error(error.message);
    await until('the driver to end', async () => (await unfinishedRuns(stack.store)).length === 0);
    const calls = emulator.calls.slice(first);
    const count = (test) => calls.filter(test).length;
    const isRead = ({ method, url }) => /GET|HEAD/.test(method) && !url.searchParams.has('list-type');
    runs[job] = {
      invocations: turns + count(({ service }) => service === 'lambda'),
      reads: count((call) => call.service === 's3' && isRead(call)),
      writes: count((call) => call.service === 's3' && !isRead(call)),
      shuffledBytes: work.shuffledBytes,
      dollars: work.cost.total,
    };
  }
  console.log(JSON.stringify(runs));
} finally {
  await emulator.stop();
}
