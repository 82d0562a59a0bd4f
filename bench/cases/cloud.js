// @ts-check
import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { root } from '../../scripts/prepare-checkout.js';
import { dataFolder, referenceFile } from '../data.js';
import { alternate, inTurn, timed } from '../process.js';
import { runTestSupport } from '../test-support.js';

export const title = "the deployed functions' sizes and cold starts, and what each reference job asks of the emulator";

const megabytes = (/** @type {number} */ bytes) => Number((bytes / 2 ** 20).toFixed(1));

/** @returns {Promise<object[]>} each bundle's size, and how long a new Node.js takes to start and load it */
async function functions() {
  const out = mkdtempSync(join(dataFolder, 'functions-'));
  const node = (/** @type {string} */ code) =>
    timed(process.execPath, ['--input-type=module', '-e', `${code}; console.log(0)`]);
  try {
    const bundle = [join(root, 'dist/infra/bundle.js'), out, process.arch, join(root, 'jobs')];
    await node(`(await import('node:child_process')).execFileSync(process.execPath, ${JSON.stringify(bundle)})`);
    const files = readdirSync(out, { recursive: true }).map((name) => statSync(join(out, String(name))).size);
    const packageMB = megabytes(files.reduce((a, b) => a + b));
    return await inTurn(['driver', 'map', 'reduce'], async (name) => {
      const file = join(out, `${name}.mjs`);
      const settings = `process.env.MAYFLY_SETTINGS = '{"bucket":"none"}'`;
      const { load } = await alternate({ load: () => node(`${settings}; await import('${pathToFileURL(file)}')`) });
      return { function: name, codeMB: megabytes(statSync(file).size), packageMB, coldSeconds: load.seconds };
    });
  } finally {
    rmSync(out, { recursive: true, force: true });
  }
}

/** @param {string[]} jobs @returns {Promise<object[]>} */
export async function measure(jobs = ['stress', 'exams', 'risk', 'stroke', 'gpa']) {
  console.table(await functions());
  const files = Object.fromEntries(await inTurn(jobs, async (job) => [job, await referenceFile(job)]));
  const runs = JSON.parse(await runTestSupport('scale/on-emulator.ts', files));
  return inTurn(jobs, async (job) => {
    const module = pathToFileURL(join(root, `dist/jobs/${job}.js`));
    const { rounds } = JSON.parse(await runTestSupport('scale/main.ts', { module, paths: { data: [files[job]] } }));
    return { job, rounds, ...runs[job], dollars: runs[job].dollars.toFixed(4) };
  });
}
