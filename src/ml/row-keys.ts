import { fingerprint } from '../common/documents.js';
import { mix } from '../common/random.js';

/**
 * A 53-bit hash of each row's cells under their columns' names, whatever order the columns come in. Registries store
 * these, so the way they are made is part of the stored format.
 */
export function rowKeys(columns: readonly { name: string; values: Float64Array }[], rows: number): Float64Array {
  const [high, low] = [new Int32Array(rows), new Int32Array(rows)];
  for (const { name, values } of columns) addCells(values, Number.parseInt(fingerprint(name, 8), 16) | 0, high, low);
  const keys = new Float64Array(rows);
  for (let row = 0; row < rows; row++) keys[row] = (high[row] >>> 11) * 2 ** 32 + (low[row] >>> 0);
  return keys;
}

/** Every processor that DuckDB runs on puts a double's low word first. */
function addCells(values: Float64Array, salt: number, high: Int32Array, low: Int32Array): void {
  const words = new Int32Array(values.buffer, values.byteOffset, values.length * 2);
  for (let row = 0; row < high.length; row++) {
    // -0 counts as 0, and NaN, which has more than one pattern of bits, as the least double above 0.
    const plain = Math.abs(values[row]) > 0;
    const first = plain ? words[2 * row + 1] : 0;
    const second = plain ? words[2 * row] : +Number.isNaN(values[row]);
    high[row] += mix(((mix(first ^ salt) | 0) + second) | 0) | 0;
    low[row] += mix(mix((second + salt) | 0) ^ Math.imul(first, 0x9e3779b1)) | 0;
  }
}
