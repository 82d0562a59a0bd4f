// @ts-check
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../scripts/prepare-checkout.js';
import { pythonEnvironment } from '../scripts/python.js';
import { dataFolder } from './data.js';

/**
 * @typedef {import('../src/stages/metrics.js').Metrics} Metrics
 * @typedef {import('../src/stages/train/results.js').TrainMetrics} TrainMetrics
 * @typedef {{ seconds: number, workerMB: number, metrics: Metrics }} Measured
 */

export const MAYFLY = join(root, 'bin/mayfly.js');

/**
 * Runs a whole process, and parses the JSON that it prints.
 * @param {string} command
 * @param {string[]} args
 * @returns {{ seconds: number, output: unknown }}
 */
export function timed(command, args) {
  const started = performance.now();
  const { status, stdout, stderr } = spawnSync(command, args, {
    cwd: dataFolder,
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
  });
  if (status !== 0) throw new Error(`${args.join(' ')} failed:\n${stderr}`);
  return { seconds: Number(((performance.now() - started) / 1000).toFixed(2)), output: JSON.parse(stdout) };
}

/**
 * Times `mayfly run` in a store of its own.
 * @param {string | object} job a job's name, a data file, or a job
 * @param {string[]} args
 * @returns {Measured}
 */
export function runMayfly(job, ...args) {
  const folder = mkdtempSync(join(dataFolder, 'run-'));
  const file = join(folder, 'job.json');
  writeFileSync(file, JSON.stringify(job));
  try {
    const what = typeof job === 'string' ? job : file;
    const { seconds, output } = timed(process.execPath, [MAYFLY, 'run', what, '--store', folder, '--json', ...args]);
    const metrics = /** @type {Metrics} */ (output);
    return { seconds, workerMB: Math.round((metrics.work?.peakWorkerMemoryBytes ?? 0) / 2 ** 20), metrics };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/**
 * @param {number} times
 * @param {() => Measured} run
 * @returns {Measured} the run whose time is the median
 */
export function medianOf(times, run) {
  return Array.from({ length: times }, run).sort((a, b) => a.seconds - b.seconds)[times >> 1];
}

/**
 * Runs a script of bench/peers, which prints scores by name.
 * @param {string} script
 * @param {string[]} args
 * @returns {Record<string, number>}
 */
export function runPeer(script, ...args) {
  const { output } = timed(join(pythonEnvironment('peers'), 'python'), [join(root, 'bench/peers', script), ...args]);
  return /** @type {Record<string, number>} */ (output);
}

/**
 * @param {Measured} measured
 * @returns {TrainMetrics}
 */
export function modelOf({ metrics }) {
  return /** @type {TrainMetrics} */ (/** @type {unknown} */ (metrics.stages.model));
}
