import { MayflyError, messageOf, UserError } from '../../common/errors.js';
import { pack } from '../../common/pack.js';
import { sum } from '../../common/quantities.js';
import { convertCell, shapeOf } from '../../input/cells.js';
import { addCell, type Evidence } from '../../input/evidence.js';
import type { ReadOptions } from '../../input/options.js';
import { type ColumnType, columnTypeOf, isNumeric, isTemporal, SQL_TYPES } from '../../input/reading.js';
import { type CellSource, LINES_PER_PIECE } from '../../input/row-writer.js';
import { settleColumns } from '../../input/settle.js';
import type { Operation, TaskContext } from '../../runtime/task.js';
import { LINE_COLUMN, type Part } from '../../sql/table.js';
import { type Column, identifier, literal } from '../../sql/text.js';
import type { Source } from '../manifest.js';
import type { StageContext } from '../stage.js';
import { downloadChunks, downloadFooter } from '../tables/parquet-file.js';
import { withSession } from '../tables/session.js';
import { writePart } from '../tables/write.js';
import { declaredReadings, mergeColumns } from './columns.js';
import type { Surveyed, SurveyedInput } from './input.js';

export interface ParquetSurvey {
  kind: 'parquet';
  source: Source;
  columns: Column[];
  rowGroups: { rows: number; weight: number }[];
}

/** Some neighbouring row groups of one file. */
interface ParquetPiece {
  source: Source;
  name: string;
  groups: [first: number, last: number];
  firstRow: number;
  rows: number;
  weight: number;
  /** How many columns the file has, and SQL for each of the table's over `c0`, `c1` and so on. */
  width: number;
  items: string[];
}

async function inFile<T>(name: string, action: () => Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (error) {
    if (!(error instanceof MayflyError) || !['sql', 'duckdb', 'bad-parquet'].includes(error.code)) throw error;
    const reason = messageOf(error).replace(/["'][^"']*part\.parquet["']/g, name);
    throw new UserError(
      'bad-parquet',
      `${name} could not be read: ${reason}. Write the file again, or check input.types.`,
    );
  }
}

export function surveyParquet(context: TaskContext, source: Source, name: string): Promise<ParquetSurvey> {
  return withSession(context, (session) =>
    inFile(name, async () => {
      const path = context.scratch('part.parquet');
      await downloadFooter(await context.open(source.location), source, path);
      const columns = await session.describe(`SELECT * FROM read_parquet(${literal(path)}, hive_partitioning = false)`);
      const groups = await session.rows<[bigint, bigint]>(`
        SELECT any_value(row_group_num_rows), sum(total_uncompressed_size)
        FROM parquet_metadata(${literal(path)}) GROUP BY row_group_id ORDER BY row_group_id`);
      const rowGroups = groups.map(([rows, bytes]) => ({
        rows: Number(rows),
        weight: Math.max(Number(bytes), Number(rows) * columns.length * 4),
      }));
      return { kind: 'parquet', source, columns, rowGroups };
    }),
  );
}

/** Copies row groups of the user's Parquet into one part with Mayfly's types. */
export const convertOperation: Operation<{ pieces: ParquetPiece[]; firstPiece: number; columns: Column[] }, Part> = {
  name: 'convert',
  run: ({ pieces, firstPiece, columns }, context) =>
    withSession(context, async (session) => {
      const queries: string[] = [];
      for (const [index, { source, name, groups, firstRow, rows, width, items }] of pieces.entries()) {
        const path = context.scratch('part.parquet');
        const store = await context.open(source.location);
        await inFile(name, async () => {
          await downloadFooter(store, source, path);
          await downloadChunks(session, store, source, path, `row_group_id BETWEEN ${groups[0]} AND ${groups[1]}`);
        });
        const aliases = Array.from({ length: width }, (_, column) => `c${column}`);
        const named = items.map((item, column) => `${item} AS ${identifier(columns[column].name)}`);
        const line = `${(firstPiece + index) * LINES_PER_PIECE - firstRow} + file_row_number AS ${LINE_COLUMN.name}`;
        queries.push(`
          SELECT ${line}, ${named.join(', ')} FROM read_parquet(${literal(path)}, hive_partitioning = false) t(${aliases.join(', ')})
          WHERE file_row_number >= ${firstRow} AND file_row_number < ${firstRow + rows}`);
      }
      const name =
        pieces.length === 1 ? pieces[0].name : `One of ${pieces[0].name} to ${pieces[pieces.length - 1].name}`;
      const part = await inFile(name, () =>
        writePart(context, session, 'rows', queries.join(' UNION ALL '), [LINE_COLUMN, ...columns]),
      );
      return { ...part, weight: sum(pieces.map(({ weight }) => weight)) };
    }),
};

/** Reads Parquet files, whose types are their own, a few row groups to a task. */
export function parquetInput(
  context: StageContext,
  files: readonly Surveyed<ParquetSurvey>[],
  options: ReadOptions,
): SurveyedInput {
  const { partitionBytes } = context.manifest;
  const { names, sources, warnings } = mergeColumns(
    files.map(({ file, survey }) => ({ file, names: survey.columns.map(({ name }) => name) })),
    options,
  );
  const declared = declaredReadings(names, options);
  const types = names.map(
    (name, column) =>
      declared[column].type ??
      commonType(
        name,
        files,
        sources.map((row) => row[column]),
      ),
  );
  const columns = names.map((name, column) => ({ name, type: SQL_TYPES[types[column]] }));

  const pieces = files.flatMap(({ file, survey }, ordinal) => {
    const items = sources[ordinal].map((source, column) =>
      itemFor(source, survey.columns, types[column], options.nulls),
    );
    const common = { source: survey.source, name: file.name, width: survey.columns.length, items };
    let [group, firstRow] = [0, 0];
    return pack(survey.rowGroups, ({ weight }) => weight, partitionBytes).map((groups): ParquetPiece => {
      const rows = sum(groups.map((each) => each.rows));
      group += groups.length;
      firstRow += rows;
      const weight = sum(groups.map((each) => each.weight));
      return { ...common, groups: [group - groups.length, group - 1], firstRow: firstRow - rows, rows, weight };
    });
  });
  const tasks = pack(pieces, ({ weight }) => weight, partitionBytes, 64);
  const estimates = tasks.map((task, index): Part => {
    const weight = sum(task.map((piece) => piece.weight));
    return { key: String(index), bytes: Math.ceil(weight / 2), weight, rows: sum(task.map(({ rows }) => rows)) };
  });
  return {
    estimate: { columns, parts: estimates, ordered: true },
    async read() {
      const parts = await Promise.all(
        tasks.map((task) =>
          context.task('map', convertOperation, { pieces: task, firstPiece: pieces.indexOf(task[0]), columns }),
        ),
      );
      const origins = pieces.map(({ name, firstRow }) => ({ file: name, line: firstRow + 1, byRow: true }));
      const metrics = {
        rows: sum(parts.map(({ rows }) => rows)),
        rejectedRows: 0,
        emptyRows: 0,
        files: files.length,
        bytes: sum(files.map(({ file }) => file.bytes)),
        columns: names.map((name, column) => ({ name, type: types[column] })),
        read: { format: 'parquet' },
      };
      return { table: { columns, parts, ordered: true, origins }, metrics, warnings };
    },
  };
}

/** A type that holds a column's values from every file. */
function commonType(name: string, files: readonly Surveyed<ParquetSurvey>[], sources: CellSource[]): ColumnType {
  const types = new Set<ColumnType>();
  const folders: Evidence = [];
  sources.forEach((source, file) => {
    if (typeof source === 'number') types.add(mayflyType(files[file].survey.columns[source].type));
    else if (source) addCell(folders, shapeOf(source.constant), source.constant, { source: 0, line: 0 });
  });
  if (folders.length > 0) {
    types.add(
      settleColumns([{ name, evidence: folders, declared: {} }], { delimiter: ',', locate: () => '' })[0].reading.type,
    );
  }
  if (types.size === 1) return [...types][0];
  if (types.size > 0 && [...types].every(isNumeric)) return 'double';
  return types.size > 0 && [...types].every(isTemporal) ? 'timestamp' : 'text';
}

/** Whole numbers that may not fit 64 bits are ids, and stay text as they would in a CSV. */
function mayflyType(sqlType: string): ColumnType {
  const wide = /^(UBIGINT|U?HUGEINT|DECIMAL\((19|[23]\d),0\))$/.test(sqlType);
  return wide ? 'text' : columnTypeOf(sqlType);
}

function itemFor(
  source: CellSource,
  columns: readonly Column[],
  type: ColumnType,
  nulls: readonly string[] = [],
): string {
  if (source === null) return 'NULL';
  if (typeof source !== 'number') {
    const value = convertCell(source.constant, { type });
    return `${value === null ? 'NULL' : literal(value ?? source.constant)}::${SQL_TYPES[type]}`;
  }
  const own = columns[source].type;
  const words = nulls.map((word) => literal(word.trim().toLowerCase()));
  let value = `c${source}`;
  if (own === 'VARCHAR' && words.length > 0)
    value = `CASE WHEN lower(trim(${value})) NOT IN (${words.join(', ')}) THEN ${value} END`;
  // A cast would round it without a word.
  if (type === 'integer' && columnTypeOf(own) !== 'integer' && own !== 'BOOLEAN') {
    value = `CASE WHEN (${value})::DOUBLE % 1 <> 0 THEN error('a column that is declared integer holds a fraction') ELSE ${value} END`;
  }
  // By way of its shortest text, the float 0.1 becomes the double 0.1.
  return `(${value})${own === 'FLOAT' && type === 'double' ? '::VARCHAR' : ''}::${SQL_TYPES[type]}`;
}
