import { fingerprint } from '../common/documents.js';
import { mix } from '../common/random.js';

/**
 * A 53-bit hash of each row's cells under their columns' names, whatever order the columns come in. Registries store
 * these, so the way they are made is part of the stored format.
 */
export function rowKeys(columns: readonly { name: string; values: Float64Array }[], rows: number): Float64Array {
  const [high, low] = [new Uint32Array(rows), new Uint32Array(rows)];
  const cell = new DataView(new ArrayBuffer(8));
  for (const { name, values } of columns) {
    const salt = Number.parseInt(fingerprint(name, 8), 16);
    for (let row = 0; row < rows; row++) {
      // Adding zero makes -0 into 0, and NaN has more than one pattern of bits.
      cell.setFloat64(0, Number.isNaN(values[row]) ? Number.MIN_VALUE : values[row] + 0);
      const [first, second] = [cell.getUint32(0), cell.getUint32(4)];
      high[row] += mix(mix(first ^ salt) + second);
      low[row] += mix(mix(second + salt) ^ Math.imul(first, 0x9e3779b1));
    }
  }
  return Float64Array.from(high, (bits, row) => (bits >>> 11) * 2 ** 32 + low[row]);
}
