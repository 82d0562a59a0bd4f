// @ts-check
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { literal } from '../../dist/src/sql/text.js';
import { jobFor, QUERIES, tablesFor } from '../amplab.js';
import { ratio, runMayfly, runPeer } from '../measure.js';
import { alternate, inTurn } from '../process.js';

export const title = 'a scan, an aggregate, a join and a sort, from 1 GB of CSV to Parquet, beside Spark and DuckDB';

/** @typedef {{ folder: string, startSeconds?: number }} PeerOutput */

/**
 * @param {string} folder
 * @returns {Promise<string>} the count of the rows in its Parquet files, and the sum of their revenue
 */
async function answerIn(folder) {
  const instance = await DuckDBInstance.create();
  const query = `SELECT count(*) || ' rows, ' || round(sum(revenue), 2) FROM ${literal(join(folder, '*.parquet'))}`;
  const [[answer]] = (await (await instance.connect()).runAndReadAll(query)).getRowsJS();
  instance.closeSync();
  return String(answer);
}

/**
 * @param {keyof typeof QUERIES} query
 * @returns {Promise<object[]>}
 */
async function measureQuery(query) {
  const tables = await tablesFor(query);
  /** @type {Record<string, unknown>} */
  let columns;
  /** @param {string} script @param {object} order */
  const peer = async (script, order) => {
    /** @type {import('../process.js').Timed<PeerOutput>} */
    const run = await runPeer(script, { sql: QUERIES[query], tables, ...order });
    return { ...run, start: run.output.startSeconds?.toFixed(1), answer: await answerIn(run.output.folder) };
  };
  const runs = await alternate({
    async Mayfly() {
      const run = await runMayfly(jobFor(query, tables.rankings), '--input', tables.data);
      columns = { data: run.metrics.input?.columns, rankings: run.metrics.inputs?.rankings.columns };
      return { ...run, start: undefined, answer: await answerIn(join(run.results, 'tables', 'q')) };
    },
    'Spark, given the types': () => peer('spark_sql.py', { columns }),
    'DuckDB, typing the whole file': () => peer('duckdb.js', { options: ', sample_size = -1' }),
    'DuckDB, typing a sample': () => peer('duckdb.js', { options: '' }),
  });
  const { map, reduce } = runs.Mayfly.metrics.stages.q.tasks;
  return Object.entries(runs).map(([engine, { seconds, start, memoryMB, answer }]) => {
    if (answer !== runs.Mayfly.answer) throw new Error(`${engine} gave ${answer}, and Mayfly ${runs.Mayfly.answer}.`);
    const timesMayfly = ratio(seconds, runs.Mayfly.seconds);
    const tasks = engine === 'Mayfly' ? `${map} map, ${reduce} reduce` : '';
    return { query, engine, seconds, start, timesMayfly, MB: memoryMB, tasks, answer };
  });
}

/** @param {string[]} queries @returns {Promise<object[]>} */
export async function measure(queries = Object.keys(QUERIES)) {
  return (await inTurn(/** @type {(keyof typeof QUERIES)[]} */ (queries), measureQuery)).flat();
}
