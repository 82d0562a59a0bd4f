// @ts-check
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { dataFolder, gpaFile } from '../data.js';
import { gpaJobOf } from '../gpa-job.js';
import { modelOf, runMayfly, runPeer } from '../measure.js';

export const title =
  "test RMSE of the gpa job's learners beside Spark's, on the same 254,604 rows and the same test rows";

/** @returns {Promise<object[]>} */
export async function measure() {
  const [file, out] = [await gpaFile(254_604), join(dataFolder, 'gpa-out')];
  const names = ['linear, raw', 'glm, raw', 'tree, raw', 'forest, raw', 'gbt, raw', 'linear, tuned'];
  const ours = names.map((name) => modelOf(runMayfly(gpaJobOf(name), '--input', file, '--out', out)).test.rmse ?? 0);
  const theirs = runPeer('gpa_spark.py', file, join(out, 'tables', 'model.csv'));
  rmSync(out, { recursive: true });
  return names.map((name, i) => ({
    name,
    mayfly: ours[i].toFixed(4),
    spark: theirs[name].toFixed(4),
    percent: ((ours[i] / theirs[name] - 1) * 100).toFixed(2),
  }));
}
