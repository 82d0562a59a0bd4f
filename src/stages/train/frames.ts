import { fingerprint } from '../../common/documents.js';
import { MB, sum } from '../../common/quantities.js';
import { Cache } from '../../ml/data/cache.js';
import type { Block } from '../../ml/data/dataset.js';
import type { Frame } from '../../ml/data/frame.js';
import type { Split } from '../../ml/data/split.js';
import { type Blob, readBlob } from '../../runtime/blobs.js';
import type { Store } from '../../runtime/store.js';
import type { TaskContext, Workspace } from '../../runtime/task.js';

/** Of a worker's memory. */
const CACHE_SHARE = 0.4;

/** In a column that is stored as bytes, the one that stands for NaN. */
const NULL_BYTE = -128;

/** A frame in the store: its wide columns end to end, then its narrow ones, and then its levels as JSON. */
export interface StoredFrame extends Blob {
  rows: number;
  /** By column, whether it is stored as a byte a row, as flags, codes and small counts can be. */
  narrow: boolean[];
}

function asBytes(values: Float64Array): Int8Array | undefined {
  const bytes = new Int8Array(values.length);
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    if (Number.isNaN(value)) bytes[row] = NULL_BYTE;
    else if (value === (value | 0) && Math.abs(value) < -NULL_BYTE) bytes[row] = value;
    else return undefined;
  }
  return bytes;
}

export async function saveFrame(store: Store, key: string, { rows, columns, levels }: Frame): Promise<StoredFrame> {
  const narrow = columns.map(asBytes);
  const arrays = [
    ...columns.filter((_, index) => !narrow[index]),
    ...narrow.flatMap((bytes) => (bytes ? [bytes] : [])),
  ];
  const chunks = [...arrays, Buffer.from(JSON.stringify(levels))];
  async function* body(): AsyncIterable<Uint8Array> {
    for (const { buffer, byteOffset, byteLength } of chunks) yield new Uint8Array(buffer, byteOffset, byteLength);
  }
  await store.put(key, body());
  return { key, bytes: sum(chunks.map(({ byteLength }) => byteLength)), rows, narrow: narrow.map(Boolean) };
}

async function loadFrame(store: Store, stored: StoredFrame): Promise<Frame> {
  const { rows, narrow } = stored;
  const bytes = Buffer.allocUnsafeSlow(stored.bytes);
  let filled = 0;
  for await (const chunk of readBlob(store, stored)) {
    bytes.set(chunk, filled);
    filled += chunk.length;
  }
  const next = { wide: 0, narrow: narrow.filter((each) => !each).length * rows * 8 };
  const columns = narrow.map((isNarrow) => {
    const [kind, size] = isNarrow ? (['narrow', rows] as const) : (['wide', rows * 8] as const);
    const at = next[kind];
    next[kind] += size;
    return isNarrow ? widened(new Int8Array(bytes.buffer, at, rows)) : new Float64Array(bytes.buffer, at, rows);
  });
  const levels: (string[] | null)[] = JSON.parse(bytes.toString('utf8', next.narrow));
  return { rows, columns, levels: levels.map((each) => each ?? undefined) };
}

function widened(bytes: Int8Array): Float64Array {
  const values = new Float64Array(bytes);
  for (let row = bytes.indexOf(NULL_BYTE); row >= 0; row = bytes.indexOf(NULL_BYTE, row + 1)) values[row] = Number.NaN;
  return values;
}

/** A block as tasks name it. */
export interface BlockRef {
  frame: StoredFrame;
  firstRow: number;
  split: Split;
  before: number[];
}

export const cacheBytes = ({ memoryBytes }: { memoryBytes: number }): number =>
  Math.max(64 * MB, memoryBytes * CACHE_SHARE);

const caches = new WeakMap<Workspace, Cache>();

/** A worker keeps what it built from a block for its next tasks, which as a rule are about the same rows. */
export function openBlock({ workspace, store }: TaskContext, { frame, ...rest }: BlockRef): Block {
  const cache = caches.get(workspace) ?? new Cache(cacheBytes(workspace));
  caches.set(workspace, cache);
  return { ...rest, key: fingerprint([frame.key, rest.split], 24), cache, load: () => loadFrame(store, frame) };
}
