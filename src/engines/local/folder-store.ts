import { createHash, randomBytes } from 'node:crypto';
import { type BigIntStats, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { link, mkdir, open, readdir, readFile, rename, rm, rmdir, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, MayflyError } from '../../common/errors.js';
import { linkOrCopy } from '../../runtime/blobs.js';
import {
  type Body,
  type ByteRange,
  ObjectGone,
  type ObjectInfo,
  type Store,
  type StoredObject,
} from '../../runtime/store.js';

const CHUNK_BYTES = 1 << 20;
/** A lock covers one read and one rename, so one this old was left by a process that died. */
const STALE_LOCK_MILLISECONDS = 5000;
const UNLISTED = /^\..*\.mayfly-(draft|lock)$/;

/** A store in a folder. Each write goes to a draft beside its target, which then takes the target's name. */
export class FolderStore implements Store {
  readonly location: string;

  constructor(folder: string) {
    this.location = resolve(folder);
  }

  pathOf(key: string): string {
    if (key.split(/[/\\]/).includes('..')) throw new MayflyError('bad-key', `The key "${key}" leaves the store.`);
    return join(this.location, key);
  }

  async head(key: string): Promise<ObjectInfo | undefined> {
    const info = await orAbsent(stat(this.pathOf(key), { bigint: true }));
    if (!info?.isFile()) return undefined;
    return { key, size: Number(info.size), version: versionOf(info), modified: Number(info.mtimeMs), metadata: {} };
  }

  async *get(key: string, options: { range?: ByteRange; version?: string } = {}): AsyncIterable<Uint8Array> {
    const file = await orAbsent(open(this.pathOf(key)));
    if (!file) throw new ObjectGone(this, key);
    try {
      const info = await file.stat({ bigint: true });
      const version = options.version ?? versionOf(info);
      if (version !== versionOf(info)) throw new ObjectGone(this, key);
      const end = Math.min(options.range?.end ?? Infinity, Number(info.size));
      for (let position = options.range?.start ?? 0; position < end; ) {
        const chunk = Buffer.allocUnsafeSlow(Math.min(CHUNK_BYTES, end - position));
        const { bytesRead } = await file.read(chunk, 0, chunk.length, position);
        // Unlike an object in a bucket, a user's file can be rewritten in place while it is open.
        if (bytesRead === 0 || version !== versionOf(await file.stat({ bigint: true }))) {
          throw new ObjectGone(this, key);
        }
        position += bytesRead;
        yield chunk.subarray(0, bytesRead);
      }
    } finally {
      await file.close();
    }
  }

  async read(key: string): Promise<{ body: Buffer; tag: string } | undefined> {
    const body = await orAbsent(readFile(this.pathOf(key)));
    return body && { body, tag: tagOf(body) };
  }

  async put(key: string, body: Body): Promise<void> {
    await this.withDraft(key, body, rename);
  }

  putIf(key: string, body: Uint8Array, tag: string | undefined): Promise<string | undefined> {
    return this.withDraft(key, body, async (draft, path) => {
      if (tag === undefined) {
        try {
          await link(draft, path);
          return tagOf(body);
        } catch (error) {
          // Any other error is from a file system with no hard links, where the lock does the same job.
          if (codeOf(error) === 'EEXIST') return undefined;
        }
      }
      return withLock(path, async () => {
        if ((await this.read(key))?.tag !== tag) return undefined;
        await rename(draft, path);
        return tagOf(body);
      });
    });
  }

  async copy(from: string, to: string): Promise<void> {
    if (!(await this.head(from))) throw new ObjectGone(this, from);
    await this.put(to, { file: this.pathOf(from) });
  }

  async list(prefix: string): Promise<StoredObject[]> {
    const entries = (await orAbsent(readdir(this.pathOf(prefix), { withFileTypes: true }))) ?? [];
    const found = await Promise.all(
      entries.map(async (entry): Promise<StoredObject[]> => {
        if (UNLISTED.test(entry.name)) return [];
        if (entry.isDirectory()) return this.list(`${prefix}${entry.name}/`);
        const info = await this.head(prefix + entry.name);
        return info ? [{ key: info.key, size: info.size, version: info.version }] : [];
      }),
    );
    return found.flat();
  }

  async delete(key: string): Promise<void> {
    await rm(this.pathOf(key), { recursive: key.endsWith('/'), force: true, maxRetries: 3 });
  }

  private async withDraft<T>(key: string, body: Body, place: (draft: string, path: string) => Promise<T>): Promise<T> {
    const path = this.pathOf(key);
    const draft = join(dirname(path), `.${randomBytes(8).toString('hex')}.mayfly-draft`);
    // A small job makes hundreds of these calls, and a trip to another thread costs more than each.
    mkdirSync(dirname(path), { recursive: true });
    try {
      if (body instanceof Uint8Array) writeFileSync(draft, body);
      else await ('file' in body ? linkOrCopy(body.file, draft) : writeFile(draft, body));
      return await place(draft, path);
    } finally {
      rmSync(draft, { force: true });
    }
  }
}

async function withLock<T>(path: string, action: () => Promise<T>): Promise<T> {
  const lock = join(dirname(path), `.${basename(path)}.mayfly-lock`);
  for (;;) {
    try {
      await mkdir(lock);
      break;
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
      const held = await orAbsent(stat(lock));
      if (held && Date.now() - held.mtimeMs > STALE_LOCK_MILLISECONDS) await orAbsent(rmdir(lock));
      else await sleep(2);
    }
  }
  try {
    return await action();
  } finally {
    await orAbsent(rmdir(lock));
  }
}

async function orAbsent<T>(action: Promise<T>): Promise<T | undefined> {
  try {
    return await action;
  } catch (error) {
    if (['ENOENT', 'ENOTDIR', 'EISDIR'].includes(codeOf(error) ?? '')) return undefined;
    throw error;
  }
}

function versionOf(info: BigIntStats): string {
  return `${info.ino}-${info.size}-${info.mtimeNs}`;
}

function tagOf(body: Uint8Array): string {
  return createHash('sha256').update(body).digest('hex');
}
