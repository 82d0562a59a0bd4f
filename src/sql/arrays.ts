import { DOUBLE, DuckDBDataChunk } from '@duckdb/node-api';
import duckdb from '@duckdb/node-bindings';
import type { Session } from './database.js';

/**
 * Runs a query whose columns are all DOUBLE and never null, and gives each as an array. It copies whole vectors,
 * which is about a hundred times quicker than asking for each value.
 */
export async function readDoubles(session: Session, sql: string, rows: number): Promise<Float64Array[]> {
  const result = await session.stream(sql);
  const columns = Array.from({ length: result.columnCount }, () => new Float64Array(rows));
  let filled = 0;
  for await (const { chunk, rowCount } of result) {
    for (const [index, { buffer }] of columns.entries()) {
      new Uint8Array(buffer).set(
        duckdb.vector_get_data(duckdb.data_chunk_get_vector(chunk, index), rowCount * 8),
        filled * 8,
      );
    }
    filled += rowCount;
  }
  // A stream that fails part-way just ends.
  if (filled !== rows) await session.run(`CREATE OR REPLACE TEMP TABLE __failing AS ${sql}`);
  if (filled !== rows) throw new Error(`A query gave ${filled} rows where ${rows} were expected.`);
  return columns;
}

/** Makes a temporary table of arrays of equal length, each a DOUBLE column. */
export async function writeDoubles(
  session: Session,
  table: string,
  columns: Record<string, Float64Array>,
): Promise<void> {
  const arrays = Object.values(columns);
  await session.run(
    `CREATE OR REPLACE TEMP TABLE ${table} (${Object.keys(columns)
      .map((name) => `${name} DOUBLE`)
      .join(', ')})`,
  );
  const appender = await session.connection.createAppender(table, 'main', 'temp');
  const size = duckdb.vector_size();
  const chunk = DuckDBDataChunk.create(arrays.map(() => DOUBLE));
  for (let first = 0; first < arrays[0].length; first += size) {
    chunk.rowCount = Math.min(size, arrays[0].length - first);
    for (const [index, { buffer, byteOffset }] of arrays.entries()) {
      const vector = duckdb.data_chunk_get_vector(chunk.chunk, index);
      duckdb.copy_data_to_vector(vector, 0, buffer as ArrayBuffer, byteOffset + first * 8, chunk.rowCount * 8);
    }
    appender.appendDataChunk(chunk);
  }
  appender.closeSync();
}
