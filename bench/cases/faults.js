// @ts-check
import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { root } from '../../scripts/prepare-checkout.js';

export const title = 'real jobs through seeded schedules of faults, in a simulated account';

/**
 * @typedef {{ name: string, scenario: string, file: string, right: string, wrong: string }} Breakage
 *   An expression in a source file, and the one that takes its place while the breakage is on.
 * @typedef {{ scenario: string, seed: number, breakage?: string, endings: string[], wrongs: string[],
 *   fired: Record<string, number>, milliseconds: number }} Played
 */

/**
 * Bundles test/support/faults with the sources, and plays schedules in a process of their own.
 * @param {{ count?: number, breakages?: Breakage[] }} order
 * @returns {Promise<Played[]>}
 */
export async function playSchedules(order) {
  // Inside the checkout, so that the bundle finds its packages.
  mkdirSync(join(root, '.cache'), { recursive: true });
  const folder = mkdtempSync(join(root, '.cache', 'faults-'));
  const outfile = join(folder, 'main.mjs');
  try {
    await build({
      entryPoints: [join(root, 'test/support/faults/main.ts')],
      outfile,
      bundle: true,
      platform: 'node',
      format: 'esm',
      packages: 'external',
      plugins: [breaking(order.breakages ?? [])],
    });
    // With one thread, queries end in the order in which they began, and a seed gives the same schedule each time.
    const options = { env: { ...process.env, UV_THREADPOOL_SIZE: '1' }, maxBuffer: 2 ** 28 };
    const { stdout } = await promisify(execFile)(process.execPath, [outfile, JSON.stringify(order)], options);
    return JSON.parse(`[${stdout.trim().replaceAll('\n', ',')}]`);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/**
 * @param {Breakage[]} breakages
 * @returns {import('esbuild').Plugin}
 */
function breaking(breakages) {
  /** @type {(args: { path: string }) => import('esbuild').OnLoadResult} */
  const load = ({ path }) => {
    let contents = readFileSync(path, 'utf8');
    for (const { name, right, wrong } of breakages.filter(({ file }) => join(root, file) === path)) {
      if (!contents.includes(right)) throw new Error(`${path} no longer has: ${right}`);
      contents = contents.replace(
        right,
        () => `(globalThis.breakage === ${JSON.stringify(name)} ? ${wrong} : ${right})`,
      );
    }
    return { contents, loader: 'ts' };
  };
  return { name: 'breakages', setup: (bundler) => bundler.onLoad({ filter: /\.ts$/ }, load) };
}

/** @returns {Promise<object[]>} */
export async function measure() {
  const played = await playSchedules({ count: 1000 });
  const faults = [...new Set(played.flatMap(({ fired }) => Object.keys(fired)))].sort();
  console.table(
    faults.map((fault) => {
      const counts = played.map(({ fired }) => fired[fault] ?? 0).filter(Boolean);
      return { fault, schedules: counts.length, times: counts.reduce((a, b) => a + b) };
    }),
  );
  for (const { scenario, seed, wrongs } of played.filter(({ wrongs }) => wrongs.length > 0)) {
    console.error(`${scenario}, seed ${seed}: ${wrongs.join('; ')}`);
    process.exitCode = 1;
  }
  return [...new Set(played.map(({ scenario }) => scenario)), 'all'].map((scenario) => {
    const own = played.filter((each) => [each.scenario, 'all'].includes(scenario));
    const endings = own.flatMap((each) => each.endings);
    const succeeded = endings.filter((ending) => ending === 'succeeded').length;
    return {
      scenario,
      schedules: own.length,
      'runs that succeeded': succeeded,
      'failed or cancelled': endings.length - succeeded,
      'wrong or stuck': own.filter(({ wrongs }) => wrongs.length > 0).length,
      seconds: Math.round(own.reduce((total, { milliseconds }) => total + milliseconds, 0) / 1000),
    };
  });
}
