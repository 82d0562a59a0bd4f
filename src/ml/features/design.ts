import { type Batch, batchPass, type TrainingSet } from '../data/training-set.js';
import { describeColumns, standardize } from '../kernels/columns.js';
import { addGram, strideFor } from '../kernels/gram.js';
import { addInto, deviationOf, type Moments, mergeMoments, momentsOf, NO_MOMENTS } from '../vectors.js';

export interface TargetSummary {
  target: Moments;
  /** The weight of each class. */
  classes: Float64Array;
  leastTarget: number;
  mostTarget: number;
}

export interface InputSummary extends TargetSummary {
  inputs: Moments[];
  least: Float64Array;
  most: Float64Array;
}

function describeTarget({ y, weights, block }: Batch): TargetSummary {
  const classes = new Float64Array(block.split.classes?.length ?? 0);
  let leastTarget = Infinity;
  let mostTarget = -Infinity;
  for (let i = 0; i < y.length; i++) {
    if (classes.length > 0) classes[y[i]] += weights[i];
    if (y[i] < leastTarget) leastTarget = y[i];
    if (y[i] > mostTarget) mostTarget = y[i];
  }
  return { target: momentsOf(y, weights), classes, leastTarget, mostTarget };
}

const mergeTargets = (a: TargetSummary, b: TargetSummary): TargetSummary => ({
  target: mergeMoments(a.target, b.target),
  classes: addInto(a.classes, b.classes),
  leastTarget: Math.min(a.leastTarget, b.leastTarget),
  mostTarget: Math.max(a.mostTarget, b.mostTarget),
});

export const targetPass = batchPass<null, TargetSummary>(
  'target',
  async (batch) => describeTarget(batch),
  mergeTargets,
);

/** For those who need nothing of the inputs, and so no encoding of them. */
export function summarizeTarget(set: TrainingSet): Promise<TargetSummary> {
  return set.once('target', () => set.run(targetPass, null));
}

export const summaryPass = batchPass<null, InputSummary>(
  'summary',
  async (batch) => {
    const { width, weights } = batch;
    let inputs = Array.from({ length: width }, () => NO_MOMENTS);
    const [least, most] = [new Float64Array(width).fill(Infinity), new Float64Array(width).fill(-Infinity)];
    await batch.encode((matrix, first, count) => {
      const more = describeColumns(matrix, weights.subarray(first, first + count), least, most);
      inputs = inputs.map((moments, j) => mergeMoments(moments, more[j]));
    });
    return { ...describeTarget(batch), inputs, least, most };
  },
  (a, b) => ({
    ...mergeTargets(a, b),
    inputs: a.inputs.map((moments, j) => mergeMoments(moments, b.inputs[j])),
    least: a.least.map((value, j) => Math.min(value, b.least[j])),
    most: a.most.map((value, j) => Math.max(value, b.most[j])),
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
      await batch.encode((matrix, first) => design.set(standardize(matrix, by, stride), first * stride));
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
    await batch.encode((matrix, first, count) => {
      const room = standardize(matrix, by, stride);
      for (let i = 0; i < count; i++) room[i * stride + width + 1] = y[first + i] - targetCentre;
      addGram(gram, room, stride, weights.subarray(first, first + count));
    });
    return gram;
  },
  addInto,
);
