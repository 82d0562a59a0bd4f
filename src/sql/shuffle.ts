import { pack } from '../common/pack.js';
import type { Part } from './table.js';

/** Past this many, more reducers cost more in requests than they save in time. */
const MAX_BUCKETS = 256;

/** Mappers must choose their buckets before they know what they will write, so they go by what they read. */
export function bucketsFor(weight: number, partitionBytes: number): number {
  return Math.max(1, Math.min(MAX_BUCKETS, Math.ceil(weight / partitionBytes)));
}

/** SQL for a row's bucket. DuckDB's own hash tables use the low bits, which must still vary within a reducer. */
export function bucketOf(keys: readonly string[], buckets: number): string {
  return `(hash(${keys.join(', ')}) >> 24) % ${buckets}`;
}

/**
 * Gives each reducer neighbouring buckets until it has a partition's worth, so their number follows the real size.
 * For each side of the shuffle, it gives each reducer's parts, in the mappers' order.
 */
export function shareOut(written: readonly Part[][], partitionBytes: number): Part[][][] {
  const weights = new Map<number, number>();
  for (const { bucket = 0, weight } of written.flat()) weights.set(bucket, (weights.get(bucket) ?? 0) + weight);
  const groups = pack(
    [...weights].sort((a, b) => a[0] - b[0]),
    ([, weight]) => weight,
    partitionBytes,
  );
  const reducerOf = new Map(groups.flatMap((group, reducer) => group.map(([bucket]) => [bucket, reducer])));
  return written.map((parts) => {
    const shares = groups.map((): Part[] => []);
    for (const part of parts) shares[reducerOf.get(part.bucket ?? 0) as number].push(part);
    return shares;
  });
}
