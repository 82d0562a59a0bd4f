// @ts-check
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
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
 * Installs the dependencies and builds, if either is missing or out of date. Prints to stderr only.
 * @returns {void}
 */
export function prepareCheckout() {
  /** @type {import('node:child_process').SpawnSyncOptions} */
  const quiet = { cwd: root, stdio: ['ignore', 2, 2] };
  // npm writes the lock file just after its own record of what is installed.
  const installedAt = changedAt(join(root, 'node_modules', '.package-lock.json')) + 5000;
  if (installedAt < changedAt(join(root, 'package-lock.json'))) {
    console.error('Installing dependencies…');
    const { status } = spawnSync('npm ci --include=dev --no-audit --no-fund', { ...quiet, shell: true });
    if (status !== 0) process.exit(1);
  }
  const sources = ['src', 'kernels', 'functions', 'infra', 'jobs'].map((folder) => changedAt(join(root, folder)));
  if (changedAt(buildStamp) < Math.max(...sources) && runNode(['scripts/build.js'], quiet) !== 0) process.exit(1);
}
