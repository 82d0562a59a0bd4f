import { createRandom, type Random } from '../../src/common/random.js';

export type Cells = Record<string, string | number>;

/** Makes a generator of CSV lines from a function that draws one row. Its cells must need no quoting. */
export function lines(
  drawRow: (random: Random, index: number) => Cells,
): (rows: number, seed: number) => Iterable<string> {
  return function* (rows, seed) {
    const random = createRandom(seed);
    for (let index = 0; index < rows; index++) {
      const row = drawRow(random, index);
      if (index === 0) yield Object.keys(row).join(',');
      yield Object.values(row).join(',');
    }
  };
}

export function clamp(value: number, least: number, most: number): number {
  return Math.max(least, Math.min(most, value));
}

/** The nearest whole number in a range. */
export function whole(value: number, least: number, most: number): number {
  return clamp(Math.round(value), least, most);
}
