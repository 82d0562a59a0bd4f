// @ts-check
import { prepareCheckout, runNode } from './prepare-checkout.js';

prepareCheckout();
process.exit(runNode(['node_modules/vitest/vitest.mjs', 'run', ...process.argv.slice(2)]));
