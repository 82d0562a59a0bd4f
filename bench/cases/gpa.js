// @ts-check
import { besideSpark } from '../beside-spark.js';

export const title = 'the gpa job, whole, on a million rows, beside Spark';

/** @returns {Promise<object[]>} */
export async function measure() {
  // Spark is spared five fits of each candidate that has no grid, which would take it several times as long.
  return [await besideSpark('gpa', { rows: 1_000_000, onlyGrids: true })];
}
