import pLimit from 'p-limit';
import type { Store } from '../runtime/store.js';

const COPIES_AT_ONCE = 32;

/** Copies files from a run's work to their paths under a prefix. Each table's `_SUCCESS` comes after all of its parts. */
export async function publishFiles(store: Store, prefix: string, files: Record<string, string>): Promise<void> {
  const limit = pLimit(COPIES_AT_ONCE);
  await limit.map(Object.entries(files), ([path, key]) => store.copy(key, prefix + path));
  const tables = new Set(Object.keys(files).flatMap((path) => /^(.*\/)[^/]*\.parquet$/.exec(path)?.[1] ?? []));
  await limit.map(tables, (folder) => store.put(`${prefix}${folder}_SUCCESS`, new Uint8Array()));
}
