// @ts-check
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../../scripts/prepare-checkout.js';
import { runTestSupport } from '../test-support.js';

export const title = 'real jobs through seeded schedules of faults, in a simulated account';

/**
 * @typedef {{ name: string, scenario: string, file: string, right: string, wrong: string }} Breakage
 *   An expression in a source file, and the one that takes its place while the breakage is on.
 * @typedef {{ scenario: string, seed: number, breakage?: string, endings: string[], wrongs: string[],
 *   fired: Record<string, number>, milliseconds: number }} Played
 */

/**
 * Plays schedules in a process of their own.
 * @param {{ count?: number, breakages?: Breakage[] }} order
 * @returns {Promise<Played[]>}
 */
export async function playSchedules(order) {
  const lines = await runTestSupport('faults/main.ts', order, [breaking(order.breakages ?? [])]);
  return JSON.parse(`[${lines.trim().replaceAll('\n', ',')}]`);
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
