// @ts-check
// Installs the named Python environments ahead of their first use: install-python.js NAME…
import { pythonEnvironment } from './python.js';

for (const name of process.argv.slice(2))
  pythonEnvironment(/** @type {Parameters<typeof pythonEnvironment>[0]} */ (name));
