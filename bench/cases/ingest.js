// @ts-check
import { gpaFile, gzippedGpaFile } from '../data.js';
import { runMayfly } from '../measure.js';
import { alternate } from '../process.js';

export const title = 'reading and profiling gpa rows, median of 3';

/** @returns {Promise<object[]>} */
export async function measure() {
  const results = [];
  for (const [form, fileOf] of Object.entries({ plain: gpaFile, gzip: gzippedGpaFile })) {
    for (const rows of [800_000, 8_000_000]) {
      const file = await fileOf(rows);
      const { seconds, workerMB, metrics } = (await alternate({ mayfly: () => runMayfly(file) })).mayfly;
      results.push({ form, rows, fileMB: Math.round((metrics.input?.bytes ?? 0) / 2 ** 20), seconds, workerMB });
    }
  }
  return results;
}
