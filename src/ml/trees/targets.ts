import { draw } from '../../common/random.js';
import type { Batch } from '../data/training-set.js';
import type { BinnedRows } from '../kernels/histogram.js';
import { logistic, softmax } from '../vectors.js';

/** A tree's splits, by node, in bins. A leaf's feature is -1, and a node's children are `left` and the next. */
export interface Splits {
  feature: number[];
  bin: number[];
  left: number[];
}

/** A finished tree of a boosted ensemble, and what each node adds to one of the scores. */
export interface Stage extends Splits {
  score: number;
  value: number[];
}

/**
 * What a tree learns from each row. For classes, a histogram's cell holds the count of each. Otherwise it holds the
 * count, the sum of weighted second derivatives, and the sum of weighted residuals, in units of `scale`.
 */
export type Target =
  | { kind: 'classes'; classes: number }
  | { kind: 'values'; centre: number; scale: number }
  /** The residuals of one score after the stages so far. `fit` names the ensemble in a worker's cache. */
  | { kind: 'boost'; fit: string; base: number[]; stages: Stage[]; score: number; scale: number };

/** Which rows a tree sees: each a Poisson number of times (the bootstrap), or each with some chance. */
export interface Bag {
  seed: number;
  rate: number;
  replace: boolean;
}

export function cellSize(target: Target): number {
  return target.kind === 'classes' ? Math.ceil(target.classes / 4) * 4 : 4;
}

/** Writes each row's statistics, lists the rows that are in the bag, and gives their number. */
export function fillStatistics(
  rows: BinnedRows,
  batch: Batch,
  target: Target,
  bag: Bag | undefined,
  scores: Float64Array | undefined,
): number {
  const { statistics, groups, order } = rows;
  const { y, counts, weights } = batch;
  const times = bag && timesDrawn(bag, batch);
  const residual =
    target.kind === 'classes' ? undefined : residualOf(target, y, scores, batch.block.split.classes?.length ?? 0);
  const out = new Float64Array(2);
  let listed = 0;
  for (let row = 0, at = 0; row < y.length; row++, at += 4) {
    const drawn = times ? times(row) : 1;
    if (drawn === 0) continue;
    order[listed++] = row;
    if (residual) {
      residual(row, out);
      statistics[at] = drawn * counts[row];
      statistics[at + 1] = drawn * weights[row] * out[1];
      statistics[at + 2] = drawn * weights[row] * out[0];
      statistics[at + 3] = 0;
    } else {
      const label = y[row] | 0;
      statistics[at] = statistics[at + 1] = statistics[at + 2] = statistics[at + 3] = 0;
      statistics[at + (label & 3)] = drawn * counts[row];
      groups[row] = label >> 2;
    }
  }
  return listed;
}

/** Gives a function that writes a row's residual and its loss's second derivative. */
function residualOf(
  target: Exclude<Target, { kind: 'classes' }>,
  y: Float64Array,
  scores: Float64Array | undefined,
  classes: number,
): (row: number, out: Float64Array) => void {
  if (classes === 0 || target.kind === 'values' || !scores) {
    const centre = target.kind === 'values' ? target.centre : 0;
    return (row, out) => {
      out[0] = (y[row] - (scores ? scores[row] : centre)) / target.scale;
      out[1] = 1;
    };
  }
  const label = classes === 2 ? 1 : target.score;
  return (row, out) => {
    const probability = classes === 2 ? logistic(scores[row]) : scores[row * classes + label];
    out[0] = (y[row] === label ? 1 : 0) - probability;
    out[1] = probability * (1 - probability);
  };
}

/** A row's draw depends on its identity alone, so every placement grows the same tree. */
function timesDrawn({ seed, rate, replace }: Bag, { rows, block }: Batch): (row: number) => number {
  const limits = [(replace ? Math.exp(-rate) : 1 - rate) * 2 ** 32];
  for (let k = 1, term = limits[0]; replace && k < 12; k++) {
    term *= rate / k;
    limits.push(limits[k - 1] + term);
  }
  const table = Float64Array.from([...limits, Infinity]);
  return (row) => {
    const bits = draw(seed, block.firstRow + rows[row]);
    let times = 0;
    while (bits >= table[times]) times++;
    return times;
  };
}

/**
 * A batch's scores under a boosted ensemble, or with more than two classes their probabilities. A worker that has
 * seen the batch before adds only the newer stages.
 */
export async function boostedScores(
  batch: Batch,
  bins: Uint8Array,
  { fit, base, stages }: Extract<Target, { kind: 'boost' }>,
): Promise<Float64Array> {
  const outputs = base.length;
  const state = await batch.cached(`scores ${fit}`, () => {
    const scores = new Float64Array(batch.y.length * outputs);
    return { applied: Infinity, scores, probabilities: outputs > 1 ? scores.slice() : undefined };
  });
  const { scores, probabilities } = state;
  if (state.applied === stages.length) return probabilities ?? scores;
  if (state.applied > stages.length) {
    for (let at = 0; at < scores.length; at++) scores[at] = base[at % outputs];
    state.applied = 0;
  }
  for (; state.applied < stages.length; state.applied++)
    addStage(stages[state.applied], bins, batch.width, scores, outputs);
  if (!probabilities) return scores;
  probabilities.set(scores);
  for (let at = 0; at < scores.length; at += outputs) softmax(probabilities, at, outputs);
  return probabilities;
}

function addStage(stage: Stage, bins: Uint8Array, width: number, scores: Float64Array, outputs: number): void {
  const [feature, bin, left] = [stage.feature, stage.bin, stage.left].map((values) => Int32Array.from(values));
  const value = Float64Array.from(stage.value);
  for (let at = 0, to = stage.score; at < bins.length; at += width, to += outputs) {
    let node = 0;
    while (feature[node] >= 0) node = left[node] + ((bin[node] - bins[at + feature[node]]) >>> 31);
    scores[to] += value[node];
  }
}
