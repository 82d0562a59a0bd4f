import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { describe, it } from 'vitest';
import { findPython } from '../../scripts/python.js';
import { root } from './files.js';

const dataFolder = resolve(root, process.env.MAYFLY_DATA ?? '../shared/data');

export const dataFile = (name) => join(dataFolder, name);

export const referenceData = {
  name: 'the reference data (set MAYFLY_DATA to its folder)',
  present: existsSync(dataFile('stress.csv')),
};

/** A suite that needs something which a machine may lack. Without it the suite says so, and skips or fails. */
export function describeWith(needs, title, body) {
  const missing = [needs].flat().find(({ present }) => !present);
  if (!missing) return describe(title, body);
  const message = `"${title}" needs ${missing.name}`;
  if (process.env.MAYFLY_NO_SKIP) {
    return it(title, () => {
      throw new Error(message);
    });
  }
  process.stderr.write(`Skipped: ${message}.\n`);
  return it.skip(title, () => {});
}

export const python = { name: 'Python 3.10 or later with venv', present: findPython() !== undefined };
