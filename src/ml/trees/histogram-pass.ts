import { batchPass } from '../data/training-set.js';
import { BinnedRows } from '../kernels/histogram.js';
import { addInto } from '../vectors.js';
import { type Binning, binCountOf, binsOf } from './bins.js';
import { type Bag, boostedScores, cellSize, fillStatistics, type Splits, type Target } from './targets.js';

export interface HistogramRequest {
  binning: Binning;
  /** Names the tree among all that are grown on the same rows. */
  tree: string;
  target: Target;
  bag?: Bag;
  splits: Splits;
  /** The nodes to count, each for some features or for all. */
  nodes: { node: number; features?: number[] }[];
}

/** The tree whose rows are in the kernels' memory, and each of its nodes' stretch of them so far. */
let resident: { rows: BinnedRows; tree?: string; starts: number[]; ends: number[] } | undefined;

/**
 * The histograms of some nodes of one tree, end to end. It needs no state. But a worker that counted the same tree
 * last, as one that has all the rows always has, only sorts the rows of the new splits.
 */
export const histogramPass = batchPass<HistogramRequest, Float64Array>(
  'histogram',
  async (batch, { binning, tree, target, bag, splits, nodes }) => {
    const bins = await binsOf(batch, binning);
    const scores = target.kind === 'boost' ? await boostedScores(batch, bins, target) : undefined;
    const [binCount, cell] = [binCountOf(binning), cellSize(target)];
    if (resident?.rows.bins !== bins || resident.rows.cell !== cell) {
      resident = { rows: new BinnedRows(bins, batch.width, binCount, cell), starts: [], ends: [] };
    }
    const { rows } = resident;
    if (resident.tree !== tree)
      resident = { rows, tree, starts: [0], ends: [fillStatistics(rows, batch, target, bag, scores)] };
    const { starts, ends } = resident;
    for (let node = 0; node < splits.feature.length; node++) {
      const left = splits.left[node];
      if (splits.feature[node] < 0 || starts[left] !== undefined) continue;
      const middle = rows.partition(starts[node], ends[node], splits.feature[node], splits.bin[node]);
      [starts[left], ends[left], starts[left + 1], ends[left + 1]] = [starts[node], middle, middle, ends[node]];
    }
    const size = (nodes[0].features?.length ?? batch.width) * binCount * cell;
    const out = new Float64Array(nodes.length * size);
    for (const [index, { node, features }] of nodes.entries())
      rows.histogram(starts[node], ends[node], features, out, index * size);
    return out;
  },
  addInto,
);
