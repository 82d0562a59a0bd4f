// @ts-check
import { medianOf, runMayfly } from '../measure.js';

export const title = 'each reference job on its generated sample, median of 5';

/** @returns {Promise<object[]>} */
export async function measure() {
  return ['stress', 'exams', 'risk', 'stroke', 'gpa'].map((job) => {
    const { seconds, metrics } = medianOf(5, () => runMayfly(job));
    return { job, rows: metrics.input?.rows, seconds };
  });
}
