// @ts-check
import { runSparkJob } from '../beside-spark.js';
import { gpaFile } from '../data.js';
import { gpaJobOf } from '../gpa-job.js';
import { modelOf, runMayfly } from '../measure.js';

export const title =
  "test RMSE of the gpa job's learners beside Spark's, on the same 254,604 rows and the same test rows";

const NAMES = ['linear, raw', 'glm, raw', 'tree, raw', 'forest, raw', 'gbt, raw', 'linear, tuned'];

/** @returns {Promise<object[]>} */
export async function measure() {
  const [file, job] = [await gpaFile(254_604), gpaJobOf(...NAMES)];
  const ours = await runMayfly(job, '--input', file);
  const { scores } = (await runSparkJob(job, file, ours, true)).output;
  return modelOf(ours).candidates.map(({ name, test }) => ({
    name,
    mayfly: test.rmse?.toFixed(4),
    spark: scores[name].toFixed(4),
    percent: (((test.rmse ?? Number.NaN) / scores[name] - 1) * 100).toFixed(2),
  }));
}
