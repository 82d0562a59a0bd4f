// @ts-check
import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { AWS_NOWHERE } from '../scripts/aws-nowhere.js';
import { root } from '../scripts/prepare-checkout.js';

/** @type {import('esbuild').Plugin} */
const outsideTests = {
  name: 'outside-tests',
  setup(bundler) {
    // Scripts find the checkout from their own place.
    bundler.onResolve({ filter: /\/scripts\/[\w-]+\.js$/ }, ({ path, resolveDir }) => ({
      path: pathToFileURL(join(resolveDir, path)).href,
      external: true,
    }));
    bundler.onResolve({ filter: /^vitest$/ }, ({ path }) => ({ path, namespace: 'hooks' }));
    bundler.onLoad({ filter: /./, namespace: 'hooks' }, () => ({
      contents: "export const afterAll = (hook) => process.on('exit', hook);",
    }));
  },
};

/**
 * Bundles a script of test/support with the sources, and runs it in a process of its own.
 * @param {string} script
 * @param {object} order its argument
 * @param {import('esbuild').Plugin[]} [plugins]
 * @returns {Promise<string>} what it printed
 */
export async function runTestSupport(script, order, plugins = []) {
  // Inside the checkout, so that the bundle finds its packages.
  mkdirSync(join(root, '.cache'), { recursive: true });
  const folder = mkdtempSync(join(root, '.cache', 'support-'));
  const outfile = join(folder, 'main.mjs');
  try {
    await build({
      entryPoints: [join(root, 'test/support', script)],
      outfile,
      bundle: true,
      platform: 'node',
      format: 'esm',
      packages: 'external',
      plugins: [outsideTests, ...plugins],
    });
    // With one thread, queries end in the order in which they began, and a seed gives the same schedule each time.
    const options = { env: { ...process.env, ...AWS_NOWHERE, UV_THREADPOOL_SIZE: '1' }, maxBuffer: 2 ** 28 };
    return (await promisify(execFile)(process.execPath, [outfile, JSON.stringify(order)], options)).stdout;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
