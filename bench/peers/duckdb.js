// @ts-check
// Runs one query over CSV files in one DuckDB, the very build that Mayfly's workers have, on every core.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { literal } from '../../dist/src/sql/text.js';

const { sql, tables, options, out } = JSON.parse(process.argv[2]);
mkdirSync(out);
// A view would have its file typed twice: when it is made, and when it is read.
const reads = Object.entries(tables).map(([name, path]) => `${name} AS (FROM read_csv(${literal(path)}${options}))`);
const connection = await (await DuckDBInstance.create()).connect();
await connection.run(`COPY (WITH ${reads.join(', ')} ${sql}) TO ${literal(join(out, 'rows.parquet'))}`);
console.log(JSON.stringify({ folder: out }));
