// @ts-check
import { gpaFile } from '../data.js';
import { modelOf, ratio, runMayfly } from '../measure.js';
import { alternate } from '../process.js';

export const title = 'the gpa job, whole, on 8 million rows and on 800,000';

/** @returns {Promise<object[]>} */
export async function measure() {
  const files = [await gpaFile(800_000), await gpaFile(8_000_000)];
  const { small, large } = await alternate({
    small: () => runMayfly('gpa', '--input', files[0]),
    large: () => runMayfly('gpa', '--input', files[1]),
  });
  return [small, large].map((run) => ({
    rows: run.metrics.input?.rows,
    placement: modelOf(run).placement,
    seconds: run.seconds,
    times: ratio(run.seconds, small.seconds),
    workerMB: run.workerMB,
    MB: run.memoryMB,
    rmse: modelOf(run).test.rmse?.toFixed(4),
  }));
}
