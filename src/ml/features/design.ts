import { type Batch, batchPass, type TrainingSet } from '../data/training-set.js';
import { addGram, strideFor } from '../kernels/gram.js';
import { addInto, deviationOf, type Moments, mergeMoments, momentsOf, NO_MOMENTS } from '../vectors.js';

export interface InputSummary {
  inputs: Moments[];
  target: Moments;
  least: Float64Array;
  most: Float64Array;
  /** The weight of each class. */
  classes: Float64Array;
  leastTarget: number;
  mostTarget: number;
}

export const summaryPass = batchPass<null, InputSummary>(
  'summary',
  async (batch) => {
    const { width, weights, y } = batch;
    const inputs = Array.from({ length: width }, () => NO_MOMENTS);
    const [least, most] = [new Float64Array(width).fill(Infinity), new Float64Array(width).fill(-Infinity)];
    await batch.encode((matrix, first, count) => {
      const own = weights.subarray(first, first + count);
      for (let j = 0; j < width; j++) {
        inputs[j] = mergeMoments(inputs[j], momentsOf(matrix, own, j, width));
        for (let at = j; at < matrix.length; at += width) {
          if (matrix[at] < least[j]) least[j] = matrix[at];
          if (matrix[at] > most[j]) most[j] = matrix[at];
        }
      }
    });
    const classes = new Float64Array(batch.block.split.classes?.length ?? 0);
    let [leastTarget, mostTarget] = [Infinity, -Infinity];
    for (let i = 0; i < y.length; i++) {
      if (classes.length > 0) classes[y[i]] += weights[i];
      leastTarget = Math.min(leastTarget, y[i]);
      mostTarget = Math.max(mostTarget, y[i]);
    }
    return { inputs, target: momentsOf(y, weights), least, most, classes, leastTarget, mostTarget };
  },
  (a, b) => ({
    inputs: a.inputs.map((moments, j) => mergeMoments(moments, b.inputs[j])),
    target: mergeMoments(a.target, b.target),
    least: a.least.map((value, j) => Math.min(value, b.least[j])),
    most: a.most.map((value, j) => Math.max(value, b.most[j])),
    classes: addInto(a.classes, b.classes),
    leastTarget: Math.min(a.leastTarget, b.leastTarget),
    mostTarget: Math.max(a.mostTarget, b.mostTarget),
  }),
);

export function summarize(set: TrainingSet): Promise<InputSummary> {
  return set.once('summary', () => set.run(summaryPass, null));
}

/** Solvers work on (x − centre) × factor, whatever units the job's own preparation leaves. */
export interface Standardizer {
  centre: Float64Array;
  /** One over the deviation, or 0 for an input that does not vary. */
  factor: Float64Array;
  /** The value of the column after the inputs: 1 for an intercept, or 0. */
  one: number;
}

export function standardizer({ inputs }: InputSummary, intercept = true, lost = 0): Standardizer {
  // A spread that is mere rounding of the mean, as after a PCA of collinear columns, is no spread.
  const factorOf = (moments: Moments): number => {
    const deviation = deviationOf(moments, lost);
    return deviation > 1e-13 * Math.abs(moments.mean) && deviation > 1e-150 ? 1 / deviation : 0;
  };
  return {
    centre: Float64Array.from(inputs, ({ mean }) => (intercept ? mean : 0)),
    factor: Float64Array.from(inputs, factorOf),
    one: Number(intercept),
  };
}

/** Writes standardized rows, each followed by the intercept's column, at a stride. */
export function standardize(
  matrix: Float64Array,
  { centre, factor, one }: Standardizer,
  out: Float64Array | Float32Array,
  stride: number,
): void {
  const width = centre.length;
  for (let from = 0, to = 0; from < matrix.length; to += stride) {
    for (let j = 0; j < width; j++) out[to + j] = (matrix[from++] - centre[j]) * factor[j];
    out[to + width] = one;
  }
}

/** All of a batch's rows, standardized, for learners that go over them many times. */
export function designOf<Matrix extends Float64Array | Float32Array>(
  batch: Batch,
  by: Standardizer,
  stride: number,
  Type: new (length: number) => Matrix,
): Promise<Matrix> {
  return batch.cached(
    `design ${Type.name} ${by.one} ${by.factor.reduce((total, each) => total + each, 0)}`,
    async () => {
      const design = new Type(batch.rows.length * stride);
      await batch.encode((matrix, first) => standardize(matrix, by, design.subarray(first * stride), stride));
      return design;
    },
  );
}

/** The weighted products of the standardized inputs, the intercept's column, and the target less `targetCentre`. */
export const gramPass = batchPass<{ by: Standardizer; targetCentre: number }, Float64Array>(
  'gram',
  async (batch, { by, targetCentre }) => {
    const { width, y, weights } = batch;
    const stride = strideFor(width + 2);
    const gram = new Float64Array(stride * stride);
    let room = new Float64Array(0);
    await batch.encode((matrix, first, count) => {
      if (room.length < count * stride) room = new Float64Array(count * stride);
      standardize(matrix, by, room, stride);
      for (let i = 0; i < count; i++) room[i * stride + width + 1] = y[first + i] - targetCentre;
      addGram(gram, room, stride, weights.subarray(first, first + count));
    });
    return gram;
  },
  addInto,
);
