import { Heap } from './heap.js';

/** Floats count exactly to 2²⁴, and sum this many gradients with little error. Then they are added to doubles. */
const ROWS_PER_FLUSH = 16_384;
const heap = new Heap();

/** The binned rows of one batch in the kernels' memory. A process has one at a time: making another voids it. */
export class BinnedRows {
  /** Four statistics a row, and which group of four in a histogram's cell they add to. */
  readonly statistics: Float32Array;
  readonly groups: Uint8Array;
  /** The rows in play. A node's rows are a stretch of this. */
  readonly order: Uint32Array;
  private readonly features: Uint32Array;
  private readonly sums: Float64Array;
  private readonly at: Record<
    'bins' | 'statistics' | 'groups' | 'order' | 'spare' | 'features' | 'floats' | 'sums',
    number
  >;

  /** `cell` is the number of statistics in a bin, a multiple of 4. */
  constructor(
    readonly bins: Uint8Array,
    private readonly width: number,
    private readonly binCount: number,
    readonly cell: number,
  ) {
    const rows = bins.length / width;
    const cells = width * binCount * cell;
    const at = heap.layOut({
      bins: bins.length,
      statistics: rows * 16,
      groups: rows,
      order: rows * 4,
      spare: rows * 4 + 4,
      features: width * 4,
      floats: cells * 4,
      sums: cells * 8,
    });
    const { buffer } = heap;
    new Uint8Array(buffer).set(bins, at.bins);
    new Float32Array(buffer, at.floats, cells).fill(0);
    this.at = at;
    this.statistics = new Float32Array(buffer, at.statistics, rows * 4);
    this.groups = new Uint8Array(buffer, at.groups, rows).fill(0);
    this.order = new Uint32Array(buffer, at.order, rows);
    this.features = new Uint32Array(buffer, at.features, width);
    this.sums = new Float64Array(buffer, at.sums, cells);
  }

  /** Sums the statistics of a stretch of rows by feature and bin, into `out` at `offset`. No features means all. */
  histogram(
    start: number,
    end: number,
    features: readonly number[] | undefined,
    out: Float64Array,
    offset: number,
  ): void {
    const { at, width, binCount, cell } = this;
    const { kernels } = heap;
    const count = features?.length ?? width;
    const sums = this.sums.subarray(0, count * binCount * cell).fill(0);
    const full = !features && cell === 4;
    if (!full) for (let j = 0; j < count; j++) this.features[j] = features ? features[j] : j;
    for (let first = start; first < end; first += ROWS_PER_FLUSH) {
      const [rows, length] = [at.order + first * 4, Math.min(ROWS_PER_FLUSH, end - first)];
      if (full) kernels.addFullHistogram(at.bins, width, rows, length, at.statistics, binCount, at.floats);
      else
        kernels.addHistogram(
          at.bins,
          width,
          rows,
          length,
          at.statistics,
          at.groups,
          cell / 4,
          at.features,
          count,
          binCount,
          at.floats,
        );
      kernels.flush(at.floats, at.sums, sums.length);
    }
    out.set(sums, offset);
  }

  /** Moves a stretch's rows whose bin is at most `limit` to its front, and gives the position after them. */
  partition(start: number, end: number, feature: number, limit: number): number {
    const { at } = this;
    return (
      start + heap.kernels.partition(at.bins + feature, this.width, at.order + start * 4, end - start, limit, at.spare)
    );
  }
}
