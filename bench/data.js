// @ts-check
import { createReadStream, createWriteStream, existsSync, mkdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { DuckDBInstance } from '@duckdb/node-api';
import { sampleChunks } from '../dist/src/engines/local/submit.js';
import { literal } from '../dist/src/sql/text.js';
import { root } from '../scripts/prepare-checkout.js';

export const dataFolder = join(root, '.cache', 'bench');
mkdirSync(dataFolder, { recursive: true });

/**
 * Makes a file unless it is there from an earlier run.
 * @param {string} name
 * @param {(path: string) => Promise<unknown>} write
 * @returns {Promise<string>} its path
 */
async function cached(name, write) {
  const path = join(dataFolder, name);
  if (existsSync(path)) return path;
  console.error(`Generating ${name}…`);
  await write(`${path}.draft`);
  renameSync(`${path}.draft`, path);
  return path;
}

/**
 * @param {number} rows
 * @returns {Promise<string>} a file of the gpa job's generated rows
 */
export function gpaFile(rows) {
  return referenceFile('gpa', rows);
}

/**
 * @param {string} job
 * @param {number} [rows] by default, as many as its sample has
 * @returns {Promise<string>} a file of a reference job's generated rows
 */
export async function referenceFile(job, rows) {
  const sample = await import(`../dist/jobs/samples/${job}.js`);
  const count = rows ?? sample.defaultRows;
  return cached(`${job}-${count}.csv`, (path) => pipeline(sampleChunks(sample, count), createWriteStream(path)));
}

/**
 * @param {number} rows
 * @returns {Promise<string>} the same, gzipped
 */
export async function gzippedGpaFile(rows) {
  const plain = await gpaFile(rows);
  return cached(`gpa-${rows}.csv.gz`, (path) =>
    pipeline(createReadStream(plain), createGzip({ level: 1 }), createWriteStream(path)),
  );
}

/**
 * @param {string} name
 * @param {string} query it can call `uniform(i, salt)` and `normal(i, salt)`, which give a row the same draw each time
 * @returns {Promise<string>} a CSV of the query's rows
 */
export function queryFile(name, query) {
  return cached(name, async (path) => {
    const instance = await DuckDBInstance.create();
    await (await instance.connect()).run(`
      CREATE MACRO uniform(i, salt) AS (hash(i * 1000 + salt) >> 11) / 2 ** 53;
      CREATE MACRO normal(i, salt) AS sqrt(-2 * ln(1 - uniform(i, salt))) * cos(2 * pi() * uniform(i, salt + 500));
      COPY (${query}) TO ${literal(path)} (FORMAT csv)`);
    instance.closeSync();
  });
}
