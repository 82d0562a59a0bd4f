/** How a tree judges a set of rows from the sums in a histogram's cell. */
export interface Criterion {
  cell: number;
  count(sums: Float64Array): number;
  weight(sums: Float64Array): number;
  /** Minus the weighted impurity, but for terms that no split changes. A split gains its sides' less its own. */
  purity(sums: Float64Array): number;
  isPure(sums: Float64Array): boolean;
  value(sums: Float64Array): number[];
  /** The best cut of one feature's bins, which start at `at`: the last bin on the left, and its sides' purity. */
  bestCut(
    histogram: Float64Array,
    at: number,
    bins: number,
    total: Float64Array,
    leastCount: number,
  ): { bin: number; purity: number };
}

/** The statistics in a cell that counts some classes: whole vectors of four. */
export const cellFor = (classes: number): number => Math.ceil(classes / 4) * 4;

/** Gini or entropy, from counts of classes. Weighing the counts here keeps the histograms whole numbers. */
export function classCriterion(
  classes: number,
  impurity: 'gini' | 'entropy',
  classWeights?: readonly number[],
): Criterion {
  const cell = cellFor(classes);
  const weights = Float64Array.from({ length: classes }, (_, k) => classWeights?.[k] ?? 1);
  const [left, right] = [new Float64Array(cell), new Float64Array(cell)];
  const count = (sums: Float64Array): number => {
    let total = 0;
    for (let k = 0; k < classes; k++) total += sums[k];
    return total;
  };
  const weight = (sums: Float64Array): number => {
    let total = 0;
    for (let k = 0; k < classes; k++) total += weights[k] * sums[k];
    return total;
  };
  const purity = (sums: Float64Array): number => {
    let total = 0;
    let terms = 0;
    for (let k = 0; k < classes; k++) {
      const own = sums[k] * weights[k];
      total += own;
      if (own > 0) terms += impurity === 'gini' ? own * own : own * Math.log2(own);
    }
    return impurity === 'gini' ? terms / total : terms - total * Math.log2(total);
  };
  return {
    cell,
    count,
    weight,
    purity,
    isPure(sums) {
      let present = 0;
      for (let k = 0; k < classes; k++) if (sums[k] > 0) present++;
      return present <= 1;
    },
    value(sums) {
      const total = weight(sums) || 1;
      const shares: number[] = [];
      // Six decimals keep a forest's file small.
      for (let k = 0; k < classes; k++) shares.push(Math.round(((weights[k] * sums[k]) / total) * 1e6) / 1e6);
      return shares;
    },
    bestCut(histogram, at, bins, total, leastCount) {
      let best = { bin: -1, purity: -Infinity };
      const most = count(total) - leastCount;
      left.fill(0);
      for (let bin = 0, seen = 0; bin < bins - 1; bin++) {
        const before = seen;
        for (let k = 0, from = at + bin * cell; k < classes; k++) {
          left[k] += histogram[from + k];
          seen += histogram[from + k];
        }
        if (seen > most) break;
        if (seen === before || seen < leastCount) continue;
        for (let k = 0; k < classes; k++) right[k] = total[k] - left[k];
        const both = purity(left) + purity(right);
        if (both > best.purity) best = { bin, purity: both };
      }
      return best;
    },
  };
}

/** Variance, or with `damping` added to the second derivatives, a Newton step of boosting. */
export function residualCriterion(damping: number): Criterion {
  const purityOf = (bends: number, residuals: number): number => (residuals * residuals) / (bends + damping);
  return {
    cell: 4,
    count: (sums) => sums[0],
    weight: (sums) => sums[1],
    purity: (sums) => purityOf(sums[1], sums[2]),
    isPure: () => false,
    value: (sums) => [sums[2] / (sums[1] + damping) || 0],
    bestCut(histogram, at, bins, total, leastCount) {
      let bestBin = -1;
      let bestPurity = -Infinity;
      let seen = 0;
      let bends = 0;
      let residuals = 0;
      for (let bin = 0, from = at; bin < bins - 1; bin++, from += 4) {
        if (histogram[from] === 0) continue;
        seen += histogram[from];
        bends += histogram[from + 1];
        residuals += histogram[from + 2];
        if (seen > total[0] - leastCount) break;
        if (seen < leastCount) continue;
        const both = purityOf(bends, residuals) + purityOf(total[1] - bends, total[2] - residuals);
        // Two cuts that part the rows alike differ only by rounding, which must not be what chooses.
        if (both > bestPurity * (1 + 1e-7)) {
          bestBin = bin;
          bestPurity = both;
        }
      }
      return { bin: bestBin, purity: bestPurity };
    },
  };
}
