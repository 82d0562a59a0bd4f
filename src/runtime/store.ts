import { decodeDocument, encodeDocument } from '../common/documents.js';
import { MayflyError } from '../common/errors.js';

/** From `start`, up to but not including `end`. */
export interface ByteRange {
  start: number;
  end: number;
}

export interface StoredObject {
  key: string;
  size: number;
  /** Opaque. A `get` with it gives these very bytes, or fails with `ObjectGone`. */
  version: string;
}

export interface ObjectInfo extends StoredObject {
  modified: number;
  metadata: Record<string, string>;
}

/** Bytes, a stream of any length, or a local file that nothing will write to again. */
export type Body = Uint8Array | AsyncIterable<Uint8Array> | { file: string };

/** The port to storage: a folder or a bucket. An object appears whole or not at all. */
export interface Store {
  /** A folder's path or an `s3://` address. */
  readonly location: string;
  head(key: string): Promise<ObjectInfo | undefined>;
  /** A range is cut short at the object's end. */
  get(key: string, options?: { range?: ByteRange; version?: string }): AsyncIterable<Uint8Array>;
  /** A small object, with the tag that `putIf` needs to replace it. */
  read(key: string): Promise<{ body: Buffer; tag: string } | undefined>;
  put(key: string, body: Body): Promise<void>;
  /** Writes only if the object still has `tag` or, with no tag, is absent. Gives the new tag if it wrote. */
  putIf(key: string, body: Uint8Array, tag: string | undefined): Promise<string | undefined>;
  copy(from: string, to: string): Promise<void>;
  /** Every object under a prefix, which is empty or ends in a slash, in no promised order. */
  list(prefix: string): Promise<StoredObject[]>;
  /** Removes an object or, for a key that ends in a slash, all under it. Nothing to remove is no error. */
  delete(key: string): Promise<void>;
  /** Where the object lies on this machine, in stores that keep it there: readers can then skip a copy. */
  pathOf?(key: string): string;
}

export class ObjectGone extends MayflyError {
  constructor(store: Store, key: string) {
    super('object-gone', `${addressOf(store, key)} was replaced or deleted while it was being read.`);
  }
}

/** The store failed in a way that may pass: it was busy, or the connection broke. A write may have been applied. */
export class StoreUnavailable extends MayflyError {
  constructor(store: Store, key: string, reason: string) {
    super('store-unavailable', `${addressOf(store, key)} could not be reached (${reason}).`);
  }
}

export function addressOf(store: Store, key: string): string {
  return store.pathOf?.(key) ?? `${store.location}/${key}`;
}

export async function collect(chunks: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const all: Uint8Array[] = [];
  for await (const chunk of chunks) all.push(chunk);
  return Buffer.concat(all);
}

export async function readDocument<T>(store: Store, key: string): Promise<T | undefined> {
  const found = await store.read(key);
  return found && decodeDocument<T>(found.body, addressOf(store, key));
}

/** Reads a document that an earlier step of the run wrote. */
export async function requireDocument<T>(store: Store, key: string): Promise<T> {
  const document = await readDocument<T>(store, key);
  if (document === undefined) throw new ObjectGone(store, key);
  return document;
}

/** Writes a document unless one is there already, and gives whichever now stands. */
export async function createDocument<T extends object>(store: Store, key: string, document: T): Promise<T> {
  const body = encodeDocument(document);
  return (await store.putIf(key, body, undefined)) ? decodeDocument(body, key) : requireDocument(store, key);
}

/**
 * Replaces a document by `change(current)`, and starts over if another writer came between. `change` gives
 * undefined to leave it as it is. Gives the document that now stands.
 */
export async function updateDocument<T extends object>(
  store: Store,
  key: string,
  change: (current: T | undefined) => T | undefined,
): Promise<T | undefined> {
  for (;;) {
    const found = await store.read(key);
    const current = found && decodeDocument<T>(found.body, addressOf(store, key));
    const next = change(current);
    if (next === undefined) return current;
    if (await store.putIf(key, encodeDocument(next, 2), found?.tag)) return next;
  }
}
