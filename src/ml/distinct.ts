import { draw } from '../common/random.js';

export const SAMPLED_VALUES = 256;

/**
 * The smallest 32-bit hashes of a column's values, each with its count of rows, in rising order. It is a sample of
 * the distinct values that comes out the same however the rows were cut up.
 */
export type ValueSample = [hash: number, count: number][];

const smallest = (counts: Map<number, number>): ValueSample =>
  [...counts].sort((a, b) => a[0] - b[0]).slice(0, SAMPLED_VALUES);

export function sampleWholeNumbers(values: Float64Array): ValueSample {
  let counts = new Map<number, number>();
  let limit = Infinity;
  // Most columns of whole numbers hold only small ones, which an array counts far sooner than a map.
  const small = new Float64Array(SAMPLED_VALUES);
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    if (value >= 0 && value < SAMPLED_VALUES) {
      small[value | 0]++;
      continue;
    }
    const hash = draw(0, value);
    if (hash > limit || Number.isNaN(value)) continue;
    counts.set(hash, (counts.get(hash) ?? 0) + 1);
    if (counts.size < 2 * SAMPLED_VALUES) continue;
    const kept = smallest(counts);
    [counts, limit] = [new Map(kept), kept[SAMPLED_VALUES - 1][0]];
  }
  small.forEach((count, value) => {
    if (count > 0) counts.set(draw(0, value), count + (counts.get(draw(0, value)) ?? 0));
  });
  return smallest(counts);
}

/** How many distinct values there are, to about 6%, and whether next to none of them comes twice. */
export function distinctValues(samples: readonly ValueSample[]): { distinct: number; unrepeated: boolean } {
  const counts = new Map<number, number>();
  for (const [hash, count] of samples.flat()) counts.set(hash, (counts.get(hash) ?? 0) + count);
  const merged = smallest(counts);
  return {
    distinct:
      merged.length < SAMPLED_VALUES ? merged.length : ((SAMPLED_VALUES - 1) * 2 ** 32) / merged[SAMPLED_VALUES - 1][0],
    unrepeated: merged.filter(([, count]) => count > 1).length <= merged.length * 0.05,
  };
}
