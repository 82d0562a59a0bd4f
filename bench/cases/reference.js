// @ts-check
import { besideSpark } from '../beside-spark.js';
import { inTurn } from '../process.js';

export const title = 'the four small reference jobs, whole, beside Spark';

/** @param {string[]} jobs @returns {Promise<object[]>} */
export function measure(jobs = ['stress', 'exams', 'risk', 'stroke']) {
  return inTurn(jobs, (job) => besideSpark(job));
}
