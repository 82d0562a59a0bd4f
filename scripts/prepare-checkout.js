// @ts-check
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));
export const buildStamp = join(root, 'dist', '.built');

/**
 * Runs a Node script with the terminal attached.
 * @param {string[]} args
 * @param {import('node:child_process').SpawnSyncOptions} [options]
 * @returns {number} its exit code
 */
export function runNode(args, options = {}) {
  return spawnSync(process.execPath, args, { stdio: 'inherit', cwd: root, ...options }).status ?? 1;
}

/**
 * @param {string} path
 * @returns {number} when the file, or the newest file under the folder, changed; 0 if there is none
 */
function changedAt(path) {
  if (!existsSync(path)) return 0;
  const info = statSync(path);
  if (!info.isDirectory()) return info.mtimeMs;
  return Math.max(info.mtimeMs, ...readdirSync(path).map((name) => changedAt(join(path, name))));
}

/**
 * Compares the lock file with npm's record of what it installed. Their times would differ after any change of branch.
 * @param {string} folder
 * @returns {boolean}
 */
export function isInstalled(folder) {
  const record = join(folder, 'node_modules', '.package-lock.json');
  if (!existsSync(record)) return false;
  /** @type {Record<string, { version?: string, optional?: boolean }>[]} */
  const [locked, installed] = [join(folder, 'package-lock.json'), record].map(
    (file) => JSON.parse(readFileSync(file, 'utf8')).packages,
  );
  return Object.entries(locked).every(
    ([path, { version, optional }]) =>
      path === '' || (installed[path] ? installed[path].version === version : optional),
  );
}

/**
 * Installs the dependencies and builds, if either is missing or out of date. Prints to stderr only.
 * @returns {void}
 */
export function prepareCheckout() {
  /** @type {import('node:child_process').SpawnSyncOptions} */
  const quiet = { cwd: root, stdio: ['ignore', 2, 2] };
  if (!isInstalled(root)) {
    console.error('Installing dependencies…');
    const { status } = spawnSync('npm ci --include=dev --no-audit --no-fund', { ...quiet, shell: true });
    if (status !== 0) process.exit(1);
  }
  const sources = ['src', 'kernels', 'functions', 'infra', 'jobs', 'emr'].map((folder) =>
    changedAt(join(root, folder)),
  );
  if (changedAt(buildStamp) < Math.max(...sources) && runNode(['scripts/build.js'], quiet) !== 0) process.exit(1);
}
