import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll } from 'vitest';

export const root = fileURLToPath(new URL('../..', import.meta.url));

const base = mkdtempSync(join(tmpdir(), 'mayfly-test-'));
afterAll(() => rmSync(base, { recursive: true, force: true, maxRetries: 3 }));

/** A new folder with the given files in it. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(base, 'case-'));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

export function fileWith(content, name = 'data.csv') {
  return join(folderWith({ [name]: content }), name);
}
