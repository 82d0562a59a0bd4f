// @ts-check
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import asc from 'assemblyscript/asc';
import { buildStamp, root, runNode } from './prepare-checkout.js';

/**
 * Compiles the kernels into a module that holds their bytes, so that any bundler can carry them.
 * @returns {Promise<void>}
 */
async function buildKernels() {
  const flags = [
    '--baseDir',
    root,
    '--outFile',
    'kernels.wasm',
    '-O3',
    '--enable',
    'simd',
    '--runtime',
    'stub',
    '--noAssert',
  ];
  const { error } = await asc.main(['kernels/kernels.ts', ...flags], {
    stderr: process.stderr,
    writeFile(_name, contents) {
      const text = `export const KERNELS: string =\n  '${Buffer.from(contents).toString('base64')}';\n`;
      writeFileSync(
        join(root, 'src/ml/kernels/binary.ts'),
        `// Made from kernels/kernels.ts by scripts/build.js.\n${text}`,
      );
    },
  });
  if (error) process.exit(1);
}

rmSync(join(root, 'dist'), { recursive: true, force: true });
await buildKernels();
// `npm run check` checks the types; skipping that here makes a first start several times faster.
const status = runNode(['node_modules/typescript/bin/tsc', '--noEmit', 'false', '--noCheck']);
if (status === 0) writeFileSync(buildStamp, '');
process.exit(status);
