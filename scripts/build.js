// @ts-check
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildStamp, root, runNode } from './prepare-checkout.js';

rmSync(join(root, 'dist'), { recursive: true, force: true });
// `npm run check` checks the types; skipping that here makes a first start several times faster.
const status = runNode(['node_modules/typescript/bin/tsc', '--noEmit', 'false', '--noCheck']);
if (status === 0) writeFileSync(buildStamp, '');
process.exit(status);
