import { roundUp } from '../../common/wasm.js';
import { Heap } from './heap.js';

const TILE_ROWS = 128;
const heap = new Heap();

/** out = A · Bᵀ, for row-major A and B whose rows both have `width` values. */
export function multiplyTransposed(a: Float64Array, b: Float64Array, width: number, out: Float64Array): void {
  const [rows, columns] = [a.length / width, b.length / width];
  const stride = roundUp(columns, 4);
  const at = heap.layOut({ a: TILE_ROWS * width * 8, b: width * stride * 8, c: TILE_ROWS * stride * 8 });
  const memory = new Float64Array(heap.buffer);
  const [right, product] = [at.b / 8, at.c / 8];
  memory.fill(0, at.a / 8, product);
  for (let j = 0; j < columns; j++) for (let p = 0; p < width; p++) memory[right + p * stride + j] = b[j * width + p];
  for (let first = 0; first < rows; first += TILE_ROWS) {
    const count = Math.min(TILE_ROWS, rows - first);
    memory.set(a.subarray(first * width, (first + count) * width), at.a / 8);
    memory.fill(0, product, product + roundUp(count, 4) * stride);
    heap.kernels.multiply64(at.a, width, 1, at.b, at.c, roundUp(count, 4), stride, width);
    for (let i = 0, to = first * columns; i < count; i++) {
      for (let j = 0; j < columns; j++) out[to++] = memory[product + i * stride + j];
    }
  }
}
