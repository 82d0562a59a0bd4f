// @ts-check
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildStamp, root, runNode } from './prepare-checkout.js';

/**
 * @param {string} command a Node script and its arguments, none of which holds a space
 * @returns {void}
 */
function step(command) {
  if (runNode(command.split(' ')) !== 0) process.exit(1);
}

rmSync(join(root, 'dist'), { recursive: true, force: true });

// The kernels become a module that holds their bytes, so that any bundler can carry them.
step(
  'node_modules/assemblyscript/bin/asc.js kernels/kernels.ts -o dist/kernels.wasm -O3 --enable simd --runtime stub --noAssert',
);
const bytes = readFileSync(join(root, 'dist/kernels.wasm'), 'base64');
const source = `// Made from kernels/kernels.ts by scripts/build.js.\nexport const KERNELS: string = '${bytes}';\n`;
writeFileSync(join(root, 'src/ml/kernels/binary.ts'), source);
rmSync(join(root, 'dist/kernels.wasm'));

// `npm run check` checks the types; skipping that here makes a first start several times faster.
step('node_modules/typescript/bin/tsc --noEmit false --noCheck');
writeFileSync(buildStamp, '');
