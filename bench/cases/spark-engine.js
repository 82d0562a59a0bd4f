// @ts-check
import { delimiter } from 'node:path';
import { pythonEnvironment } from '../../scripts/python.js';
import { modelOf, runMayfly } from '../measure.js';
import { inTurn } from '../process.js';

const SEEDS = ['1', '2', '3'];

export const title = `each reference job's test score on its generated sample, in Spark and locally, mean of ${SEEDS.length} seeds`;

/**
 * @param {string} job
 * @param {string} engine
 * @returns {Promise<{ metric: string, score: number, seconds: number }>}
 */
async function meanOf(job, engine) {
  const runs = await inTurn(SEEDS, (seed) => runMayfly(job, '--engine', engine, '--seed', seed));
  const { metric } = modelOf(runs[0]);
  /** @type {(of: (run: import('../measure.js').Measured) => number) => number} */
  const mean = (of) => runs.reduce((total, run) => total + of(run), 0) / runs.length;
  return { metric, score: mean((run) => modelOf(run).test[metric] ?? Number.NaN), seconds: mean((run) => run.seconds) };
}

/** @param {string[]} jobs @returns {Promise<object[]>} */
export function measure(jobs = ['stress', 'exams', 'risk', 'stroke', 'gpa']) {
  process.env.PATH = `${pythonEnvironment('spark')}${delimiter}${process.env.PATH}`;
  return inTurn(jobs, async (job) => {
    const [local, spark] = [await meanOf(job, 'local'), await meanOf(job, 'spark')];
    return {
      job,
      metric: local.metric,
      local: local.score.toFixed(4),
      spark: spark.score.toFixed(4),
      gap: Math.abs(spark.score - local.score).toFixed(4),
      localSeconds: local.seconds.toFixed(1),
      sparkSeconds: spark.seconds.toFixed(1),
    };
  });
}
