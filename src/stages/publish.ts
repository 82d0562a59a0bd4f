import pLimit from 'p-limit';
import { keys } from '../runtime/keys.js';
import type { RunHeader } from '../runtime/run-state.js';
import type { Store } from '../runtime/store.js';

const COPIES_AT_ONCE = 32;

/** Copies a run's files from its work into its results. Each table's `_SUCCESS` comes after all of its parts. */
export async function publish(store: Store, run: RunHeader, files: Record<string, string>): Promise<void> {
  const prefix = keys.published(run);
  const limit = pLimit(COPIES_AT_ONCE);
  await limit.map(Object.entries(files), ([path, key]) => store.copy(key, prefix + path));
  const tables = new Set(Object.keys(files).flatMap((path) => /^(.*\/)[^/]*\.parquet$/.exec(path)?.[1] ?? []));
  await limit.map(tables, (folder) => store.put(`${prefix}${folder}_SUCCESS`, new Uint8Array()));
}
