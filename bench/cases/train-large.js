// @ts-check
import { gpaFile } from '../data.js';
import { gpaJobOf } from '../gpa-job.js';
import { modelOf, runMayfly } from '../measure.js';

export const title =
  "the gpa job's linear model and boosted trees on 8 million rows, from CSV to test scores, one run each";

/** @returns {Promise<object[]>} */
export async function measure() {
  const file = await gpaFile(8_000_000);
  return ['linear, raw', 'gbt, raw'].map((candidate) => {
    const run = runMayfly(gpaJobOf(candidate), '--input', file);
    const { placement, trainRows, test } = modelOf(run);
    return {
      candidate,
      placement,
      trainRows,
      rmse: test.rmse?.toFixed(4),
      seconds: run.seconds,
      workerMB: run.workerMB,
    };
  });
}
