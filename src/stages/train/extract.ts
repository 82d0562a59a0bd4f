import { fingerprint } from '../../common/documents.js';
import { limits } from '../../common/limits.js';
import { MB } from '../../common/quantities.js';
import type { Frame, Label } from '../../ml/data/frame.js';
import type { Model, ModelColumn } from '../../ml/model.js';
import type { Operation } from '../../runtime/task.js';
import { readFrame, withDerived } from '../../serve/feature-sql.js';
import { type RowRange, rangeQuery } from '../tables/ranges.js';
import { withSession } from '../tables/session.js';
import { type StoredFrame, saveFrame } from './frames.js';

/** A block's size when the table is spread. It follows from the table alone, so the result does too. */
const BLOCK_BYTES = 96 * MB;
const LEAST_BLOCKS = 4;
/** Whether a column's numbers are all different is judged on this many rows of a block. */
const DISTINCT_ROWS = 20_000;

/** What one block shows of a column. */
export interface ColumnFacts {
  values: number;
  nulls: number;
  infinities: number;
  /** Text is compared as text. Both are left out if there is no value. */
  least?: number | string;
  most?: number | string;
  whole: boolean;
  /** Of `judged` values, how many differ. */
  judged: number;
  distinct: number;
}

export interface Extracted {
  frame: StoredFrame;
  facts: ColumnFacts[];
  /** The target's values with their counts, unless there are too many to be classes. */
  targetCounts: [Label, number][] | null;
}

export function blockCount(rows: number, columns: number): number {
  return Math.min(rows, Math.max(LEAST_BLOCKS, Math.ceil((rows * columns * 8) / BLOCK_BYTES)));
}

/** Turns a stretch of rows into a frame of numbers, and describes its columns. */
export const extractOperation: Operation<
  { range: RowRange; derive: Model['derive']; columns: ModelColumn[]; target: number },
  Extracted
> = {
  name: 'extract',
  run: ({ range, derive, columns, target }, context) =>
    withSession(context, async (session) => {
      const frame = await readFrame(
        session,
        withDerived(await rangeQuery(context, session, range), derive),
        columns,
        range.rows,
      );
      const facts = columns.map((_, index) => describe(frame, index));
      const levels = frame.levels[target];
      const counts = levels
        ? levels.map((level, i): [Label, number] => [level, frame.counts[target][i]])
        : countValues(frame.columns[target]);
      const targetCounts = counts.length > limits.classes ? null : counts;
      return { frame: await saveFrame(context.store, context.outputKey('frame.bin'), frame), facts, targetCounts };
    }),
};

/** It also turns infinities into nulls. */
function describe(frame: Frame & { distinct: number[] }, index: number): ColumnFacts {
  const values = frame.columns[index];
  let [nulls, infinities, least, most, whole] = [0, 0, Infinity, -Infinity, true];
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    if (Number.isFinite(value)) {
      if (value < least) least = value;
      if (value > most) most = value;
      whole &&= Number.isInteger(value);
    } else {
      nulls++;
      if (!Number.isNaN(value)) infinities++;
      values[row] = Number.NaN;
    }
  }
  const counts = { values: values.length - nulls, nulls, infinities };
  const levels = frame.levels[index]?.toSorted();
  if (levels) {
    const [first, last] = [levels[0], levels.at(-1)].map(
      (level) => level && `${level.slice(0, 100)} ${fingerprint(level)}`,
    );
    return {
      ...counts,
      least: first,
      most: last,
      whole: false,
      judged: counts.values,
      distinct: frame.distinct[index],
    };
  }
  const judged = whole ? values.subarray(0, DISTINCT_ROWS).filter((value) => !Number.isNaN(value)) : [];
  const range = nulls < values.length && { least, most };
  return { ...counts, ...range, whole, judged: judged.length, distinct: new Set(judged).size };
}

function countValues(values: Float64Array): [Label, number][] {
  const counts = new Map<number, number>();
  for (let row = 0; row < values.length && counts.size <= limits.classes; row++) {
    if (!Number.isNaN(values[row])) counts.set(values[row], (counts.get(values[row]) ?? 0) + 1);
  }
  return [...counts];
}
