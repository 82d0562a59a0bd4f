// @ts-check
import { gpaFile, queryFile } from '../data.js';
import { modelOf, runMayfly, runPeer, testRowsOf } from '../measure.js';
import { inTurn } from '../process.js';

export const title =
  "`mayfly run file --target y` on 10,000 rows beside scikit-learn's defaults, on the same test rows (AUC or R²)";

/** Twenty numbers, one of them with gaps, and a category. */
const FEATURES = `
  SELECT i, ${Array.from({ length: 19 }, (_, j) => `normal(i, ${j}) AS x${j}`)},
         CASE WHEN uniform(i, 30) > 0.1 THEN exp(normal(i, 31)) END AS gappy, 'town ' || floor(uniform(i, 32) * 8)::INT AS town
  FROM range(10000) t(i)`;
const CURVED =
  "x0 * x1 + 2 * sin(2 * x2) + abs(x3) + 0.5 * x4 + (town = 'town 3')::INT * x5 + (gappy IS NULL)::INT + normal(i, 40)";
const STRAIGHT = 'x0 - x1 + 0.5 * x2 + 0.3 * x3 + 1.5 * normal(i, 40)';
const TARGETS = {
  'curved amount': CURVED,
  'straight amount': STRAIGHT,
  'curved, two classes': `${CURVED} > 2`,
  'straight, two classes': `${STRAIGHT} > 2`,
  'curved, four classes': `'c' || least(3, greatest(0, floor((${CURVED} + 2) / 1.6)))::INT`,
};

/** @returns {Promise<object[]>} */
export async function measure() {
  const files = [['gpa', await gpaFile(10_000), 'GPA']];
  for (const [index, [name, target]] of Object.entries(TARGETS).entries()) {
    files.push([
      name,
      await queryFile(`auto-${index}.csv`, `SELECT * EXCLUDE (i), ${target} AS y FROM (${FEATURES})`),
      'y',
    ]);
  }
  return inTurn(files, async ([data, path, target]) => {
    const run = await runMayfly(path, '--target', target);
    const { task, best, test } = modelOf(run);
    /** @type {import('../process.js').Timed<{ linear: number, boosting: number }>} */
    const { output } = await runPeer('auto_sklearn.py', { path, target, task, testRows: testRowsOf(run) });
    const { linear, boosting } = output;
    const [mayfly, ...theirs] = [test.auc ?? test.r2, linear, boosting].map((score) => score?.toFixed(3));
    return { data, best: best.learner, mayfly, linear: theirs[0], boosting: theirs[1], seconds: run.seconds };
  });
}
