import { execFile } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import type { Cluster } from '../../runtime/cluster.js';
import type { Store } from '../../runtime/store.js';

/** Spark on this machine, through `spark-submit`. */
export function localSpark(store: Store): Cluster {
  return {
    uri: (key) => (store.pathOf ? pathToFileURL(store.pathOf(key)).href : `${store.location}/${key}`),
    async advance({ args }, signal) {
      await promisify(execFile)('spark-submit', args, { signal });
      return 'completed';
    },
    async release() {},
  };
}
