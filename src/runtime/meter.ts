import { stat } from 'node:fs/promises';
import type { Body, Store } from './store.js';

/** Requests to a store in S3's two classes of price, and the bytes that went into shuffles. */
export interface Usage {
  reads: number;
  writes: number;
  shuffledBytes: number;
}

export const noUsage = (): Usage => ({ reads: 0, writes: 0, shuffledBytes: 0 });

/** The store, with what is asked of it added to `usage`. A mapper's object has a name that ends in `.shuffle`. */
export function metered(store: Store, usage: Usage): Store {
  const counting =
    <Args extends unknown[], Result>(kind: 'reads' | 'writes', call: (...args: Args) => Result) =>
    (...args: Args): Result => {
      usage[kind]++;
      return call.apply(store, args);
    };
  async function* weighed(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
    for await (const chunk of chunks) {
      usage.shuffledBytes += chunk.length;
      yield chunk;
    }
  }
  async function put(key: string, body: Body): Promise<void> {
    if (!key.endsWith('.shuffle')) return store.put(key, body);
    if (Symbol.asyncIterator in body) return store.put(key, weighed(body));
    usage.shuffledBytes += 'file' in body ? (await stat(body.file)).size : body.length;
    return store.put(key, body);
  }
  return {
    location: store.location,
    head: counting('reads', store.head),
    get: counting('reads', store.get),
    read: counting('reads', store.read),
    put: counting('writes', put),
    putIf: counting('writes', store.putIf),
    copy: counting('writes', store.copy),
    list: counting('writes', store.list),
    delete: (key) => store.delete(key),
    // A reader that takes a file's path would have made a request of a bucket.
    pathOf: store.pathOf && counting('reads', store.pathOf),
  };
}
