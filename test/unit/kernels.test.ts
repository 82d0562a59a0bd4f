import { describe, expect, it } from 'vitest';
import { createRandom } from '../../src/common/random.js';
import { addGram, strideFor } from '../../src/ml/kernels/gram.js';
import { BinnedRows } from '../../src/ml/kernels/histogram.js';
import { Backpropagation, layerStride } from '../../src/ml/kernels/network.js';
import { multiplyTransposed } from '../../src/ml/kernels/product.js';
import { expectClose } from '../support/arrays.js';

const random = createRandom(6);
const noise = (length) => new Float64Array(length).map(() => random.normal());
const total = (count, term) => Array.from({ length: count }, (_, i) => term(i)).reduce((a, b) => a + b, 0);

describe.each([
  [1, 1],
  [67, 5],
  [300, 35],
])('with %i rows of %i values', (rows, width) => {
  it('a Gram matrix is the plain sum', () => {
    const stride = strideFor(width);
    const [x, weights, out] = [noise(rows * stride), noise(rows), new Float64Array(stride * stride)];
    addGram(out, x, stride, weights);
    expectClose(
      out,
      out.map((_, at) =>
        total(rows, (r) => weights[r] * x[r * stride + Math.floor(at / stride)] * x[r * stride + (at % stride)]),
      ),
      1e-10,
    );
  });

  it('a product is the plain sum', () => {
    const [a, b, out] = [noise(rows * width), noise(3 * width), new Float64Array(rows * 3)];
    multiplyTransposed(a, b, width, out);
    expectClose(
      out,
      out.map((_, at) => total(width, (p) => a[Math.floor(at / 3) * width + p] * b[(at % 3) * width + p])),
      1e-12,
    );
  });
});

describe.each([
  [4, undefined],
  [4, [1, 6]],
  [12, undefined],
  [12, [0]],
])('a histogram of %i statistics for the features %j', (cell, features) => {
  it('is the plain sum over each side of a partition', () => {
    const [count, width, binCount] = [40_000, 7, 5];
    const bins = new Uint8Array(count * width).map(() => random.integer(0, binCount - 1));
    const rows = new BinnedRows(bins, width, binCount, cell);
    rows.statistics.set(noise(count * 4).map(Math.round));
    rows.groups.set(rows.groups.map(() => random.integer(0, cell / 4 - 1)));
    rows.order.set(rows.order.map((_, row) => row));
    const middle = rows.partition(0, count, 2, 2);
    const all = Array.from({ length: count }, (_, row) => row);
    const sides = [all.filter((row) => bins[row * width + 2] <= 2), all.filter((row) => bins[row * width + 2] > 2)];
    expect([middle, [...rows.order]]).toEqual([sides[0].length, sides.flat()]);

    const listed = features ?? all.slice(0, width);
    for (const [side, [start, end]] of [
      [0, middle],
      [middle, count],
    ].entries()) {
      const [out, plain] = [0, 1].map(() => new Float64Array(listed.length * binCount * cell));
      rows.histogram(start, end, features, out, 0);
      for (const row of sides[side]) {
        for (const [j, feature] of listed.entries()) {
          for (let k = 0; k < 4; k++)
            plain[(j * binCount + bins[row * width + feature]) * cell + rows.groups[row] * 4 + k] +=
              rows.statistics[row * 4 + k];
        }
      }
      expect(out).toEqual(plain);
    }
  });
});

it("backpropagation gives a plain network's scores, and the slopes that differences of them show", () => {
  const [sizes, rows] = [[5, 9, 8, 2], 37];
  const weights = noise(6 * 9 + 10 * 8 + 9 * 2);
  const x = Array.from({ length: rows }, () => [...noise(5)].map(Math.fround));
  const plain = (all, row) => {
    let start = 0;
    return sizes.slice(1).reduce((inputs, size, layer) => {
      const scores = Array.from({ length: size }, (_, k) =>
        total(inputs.length + 1, (j) => (inputs[j] ?? 1) * all[start + j * size + k]),
      );
      start += (inputs.length + 1) * size;
      return layer < sizes.length - 2 ? scores.map((score) => 1 / (1 + Math.exp(-score))) : scores;
    }, row);
  };
  const network = new Backpropagation(sizes, weights);
  network.forward(Float32Array.from(x.flatMap((row) => [...row, 1, 0, 0])));
  const stride = layerStride(2);
  expectClose(
    x.map((_, i) => [...network.scores.subarray(i * stride, i * stride + 2)]),
    x.map((row) => plain(weights, row)),
    1e-5,
  );

  // Half the squared scores is a loss whose derivatives are the scores themselves.
  network.backward(rows);
  const loss = (all) => total(rows, (i) => total(2, (k) => plain(all, x[i])[k] ** 2 / 2));
  const slopes = weights.map(
    (weight, at) => (loss(weights.with(at, weight + 1e-6)) - loss(weights.with(at, weight - 1e-6))) / 2e-6,
  );
  expectClose(network.gradient(new Float64Array(weights.length)), slopes, 1e-3);
});
