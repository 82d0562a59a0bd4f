import { sum } from '../../common/quantities.js';
import { draw } from '../../common/random.js';
import type { Block, Side } from './dataset.js';
import { roleCounts, type Split, TEST } from './split.js';

/** A sample is merged into one worker's memory, once for each fold. */
const SAMPLE_CELLS = 4_000_000;

/** The rows to sample from some columns: as many as are wanted, or fewer if the table is wide. */
export function sampleSize(wanted: number, columns: number): number {
  return Math.min(wanted, SAMPLE_CELLS / columns);
}

/** Rows of each stratum on one side of a fit. It takes no look at the data. */
export function sideCounts(split: Split, { heldOut, held }: Side): number[] {
  const out = roleCounts(split, heldOut);
  if (held) return out;
  const tests = roleCounts(split, TEST);
  return split.totals.map((total, stratum) => total - tests[stratum] - (heldOut === TEST ? 0 : out[stratum]));
}

/** The positions in `rows` of a seeded sample that has about `size` rows over all blocks, or all if they are fewer. */
export function samplePositions(block: Block, side: Side, rows: Int32Array, size: number): Int32Array {
  const limit = (size / sum(sideCounts(block.split, side))) * 2 ** 32;
  const seed = draw(block.split.seed, 0x5a3917);
  const positions: number[] = [];
  for (let i = 0; i < rows.length; i++) if (draw(seed, block.firstRow + rows[i]) < limit) positions.push(i);
  return Int32Array.from(positions);
}

export function sampleRows(block: Block, side: Side, rows: Int32Array, size: number): Int32Array {
  return samplePositions(block, side, rows, size).map((position) => rows[position]);
}
