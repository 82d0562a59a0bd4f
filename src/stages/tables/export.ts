import type { Json } from '@duckdb/node-api';
import { PREVIEW_ROWS } from '../../report/input.js';
import type { Operation, TaskContext } from '../../runtime/task.js';
import { csvLine } from '../../sql/csv.js';
import type { Session } from '../../sql/database.js';
import { rowsOf, type Slice, SMALL_TABLE_ROWS, sliceOf, type Table } from '../../sql/table.js';
import type { Column } from '../../sql/text.js';
import type { StageContext } from '../stage.js';
import { LocalParts } from './mount.js';
import { type RowRange, rangeQuery, rowRanges } from './ranges.js';
import { withSession } from './session.js';
import { writePart } from './write.js';

const MOST_CSV_ROWS = 5_000_000;
const PREVIEW_CELLS = 4000;
const PREVIEW_TEXT = 200;

/** Writes a small table as CSV and, unless it is one file already, as one Parquet file. */
export const exportOperation: Operation<Slice, { csv: string; parquet: string; preview: Json[][] }> = {
  name: 'export',
  run: (slice, context) =>
    withSession(context, async (session) => {
      const query = (await LocalParts.fetch(context, session, [slice])).query(slice);
      const csv = await writeCsv(context, session, query, slice.columns, rowsOf(slice));
      const part =
        slice.parts.length === 1 ? slice.parts[0] : await writePart(context, session, 'table', query, slice.columns);
      return { csv, parquet: part.key, preview: await previewOf(session, query, slice) };
    }),
};

export const csvOperation: Operation<RowRange, string> = {
  name: 'csv',
  run: (range, context) =>
    withSession(context, async (session) =>
      writeCsv(context, session, await rangeQuery(context, session, range), range.columns, range.rows),
    ),
};

async function writeCsv(
  context: TaskContext,
  session: Session,
  query: string,
  columns: readonly Column[],
  count: number,
): Promise<string> {
  async function* lines(): AsyncIterable<Buffer> {
    yield Buffer.from(csvLine(columns.map(({ name }) => name)));
    for await (const rows of session.streamJson(query, count))
      yield Buffer.from(rows.map((row) => csvLine(row, columns)).join(''));
  }
  const key = context.outputKey('table.csv');
  await context.store.put(key, lines());
  return key;
}

export const previewOperation: Operation<Slice, Json[][]> = {
  name: 'preview',
  run: (slice, context) =>
    withSession(context, async (session) =>
      previewOf(session, (await LocalParts.fetch(context, session, [slice])).query(slice), slice),
    ),
};

async function previewOf(session: Session, query: string, { columns }: Slice): Promise<Json[][]> {
  const count = Math.max(10, Math.min(PREVIEW_ROWS, Math.floor(PREVIEW_CELLS / columns.length)));
  const cut = (value: Json): Json => {
    const text = value !== null && typeof value === 'object' ? JSON.stringify(value) : value;
    return typeof text === 'string' && text.length > PREVIEW_TEXT ? `${text.slice(0, PREVIEW_TEXT)}…` : text;
  };
  return (await session.jsonRows(`SELECT * FROM (${query}) LIMIT ${count}`)).map((row) => row.map(cut));
}

export interface Exported {
  /** By path in the results, the keys of the files that publish the table. */
  files: Record<string, string>;
  preview: Json[][];
}

export async function exportTable(context: StageContext, name: string, table: Table): Promise<Exported> {
  const folder = `tables/${name}`;
  const partPath = (index: number): string => `${folder}/${partName(index)}.parquet`;
  if (rowsOf(table) > SMALL_TABLE_ROWS) {
    let before = 0;
    const start = table.parts.filter(({ rows }) => {
      before += rows;
      return before - rows < PREVIEW_ROWS;
    });
    return {
      files: Object.fromEntries(table.parts.map(({ key }, index) => [partPath(index), key])),
      preview: await context.task('reduce', previewOperation, sliceOf(table.columns, start)),
    };
  }
  const { csv, parquet, preview } = await context.task('reduce', exportOperation, sliceOf(table.columns, table.parts));
  return { files: { [partPath(0)]: parquet, [`${folder}.csv`]: csv }, preview };
}

/** CSV for a table that is too long for `exportTable` to write so: one file or, past what a task can write, a folder. */
export async function exportLargeCsv(
  context: StageContext,
  name: string,
  table: Table,
): Promise<Record<string, string>> {
  if (rowsOf(table) <= SMALL_TABLE_ROWS) return {};
  const ranges = rowRanges(table, table.columns, Math.ceil(rowsOf(table) / MOST_CSV_ROWS));
  const written = await Promise.all(ranges.map((range) => context.task('reduce', csvOperation, range)));
  if (written.length === 1) return { [`tables/${name}.csv`]: written[0] };
  return Object.fromEntries(written.map((key, index) => [`tables/${name}_csv/${partName(index)}.csv`, key]));
}

const partName = (index: number): string => `part-${String(index).padStart(5, '0')}`;
