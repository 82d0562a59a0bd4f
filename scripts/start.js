// @ts-check
import { join } from 'node:path';
import { prepareCheckout, root, runNode } from './prepare-checkout.js';

prepareCheckout();
const args = process.argv.slice(2);
const namesWhatToRun = args.length > 0 && !args[0].startsWith('-');
const command = [join(root, 'bin', 'mayfly.js'), 'run', ...(namesWhatToRun ? args : ['stress', ...args])];
// npm moves to the package's root, but the user's paths start where they typed the command.
process.exit(runNode(command, { cwd: process.env.INIT_CWD ?? process.cwd() }));
