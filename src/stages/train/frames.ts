import { MB } from '../../common/quantities.js';
import { Cache } from '../../ml/data/cache.js';
import type { Block } from '../../ml/data/dataset.js';
import type { Frame } from '../../ml/data/frame.js';
import type { Split } from '../../ml/data/split.js';
import { type Blob, readBlob } from '../../runtime/blobs.js';
import type { Store } from '../../runtime/store.js';
import type { TaskContext, Workspace } from '../../runtime/task.js';

/** Of a worker's memory. */
const CACHE_SHARE = 0.4;

/** A frame in the store: its columns end to end, and then its levels as JSON. */
export interface StoredFrame extends Blob {
  rows: number;
  columns: number;
}

export async function saveFrame(store: Store, key: string, { rows, columns, levels }: Frame): Promise<StoredFrame> {
  const tail = Buffer.from(JSON.stringify(levels));
  async function* chunks(): AsyncIterable<Uint8Array> {
    for (const column of columns) yield new Uint8Array(column.buffer, column.byteOffset, column.byteLength);
    yield tail;
  }
  await store.put(key, chunks());
  return { key, bytes: rows * columns.length * 8 + tail.length, rows, columns: columns.length };
}

async function loadFrame(store: Store, stored: StoredFrame): Promise<Frame> {
  const { rows } = stored;
  const bytes = Buffer.allocUnsafeSlow(stored.bytes);
  let filled = 0;
  for await (const chunk of readBlob(store, stored)) {
    bytes.set(chunk, filled);
    filled += chunk.length;
  }
  const columns = Array.from(
    { length: stored.columns },
    (_, index) => new Float64Array(bytes.buffer, index * rows * 8, rows),
  );
  const levels: (string[] | null)[] = JSON.parse(bytes.toString('utf8', stored.columns * rows * 8));
  return { rows, columns, levels: levels.map((each) => each ?? undefined) };
}

/** A block as tasks name it. */
export interface BlockRef {
  frame: StoredFrame;
  firstRow: number;
  split: Split;
  before: number[];
}

const caches = new WeakMap<Workspace, Cache>();

/** A worker keeps what it built from a block for its next tasks, which as a rule are about the same rows. */
export function openBlock({ workspace, store }: TaskContext, { frame, ...rest }: BlockRef): Block {
  const cache = caches.get(workspace) ?? new Cache(Math.max(64 * MB, workspace.memoryBytes * CACHE_SHARE));
  caches.set(workspace, cache);
  return { ...rest, key: `${frame.key} ${JSON.stringify(rest.split)}`, cache, load: () => loadFrame(store, frame) };
}
