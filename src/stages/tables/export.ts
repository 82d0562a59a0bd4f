import type { Operation } from '../../runtime/task.js';
import { csvLine } from '../../sql/csv.js';
import { rowsOf, type Slice, SMALL_TABLE_ROWS, sliceOf, type Table } from '../../sql/table.js';
import type { StageContext } from '../stage.js';
import { LocalParts } from './mount.js';
import { withSession } from './session.js';
import { writePart } from './write.js';

/** Writes a small table as CSV and, unless it is one file already, as one Parquet file. */
export const exportOperation: Operation<Slice, { csv: string; parquet: string }> = {
  name: 'export',
  run: (slice, context) =>
    withSession(context, async (session) => {
      const query = (await LocalParts.fetch(context, session, [slice])).query(slice);
      async function* lines(): AsyncIterable<Buffer> {
        yield Buffer.from(csvLine(slice.columns.map(({ name }) => name)));
        for await (const rows of session.streamJson(query, rowsOf(slice))) {
          yield Buffer.from(rows.map((row) => csvLine(row, slice.columns)).join(''));
        }
      }
      const csv = context.outputKey('table.csv');
      await context.store.put(csv, lines());
      const part =
        slice.parts.length === 1 ? slice.parts[0] : await writePart(context, session, 'table', query, slice.columns);
      return { csv, parquet: part.key };
    }),
};

/** The files that publish a stage's table: by path in the results, their keys. */
export async function exportTable(context: StageContext, name: string, table: Table): Promise<Record<string, string>> {
  const folder = `tables/${name}`;
  const partPath = (index: number): string => `${folder}/part-${String(index).padStart(5, '0')}.parquet`;
  if (rowsOf(table) > SMALL_TABLE_ROWS)
    return Object.fromEntries(table.parts.map(({ key }, index) => [partPath(index), key]));
  const { csv, parquet } = await context.task('reduce', exportOperation, sliceOf(table.columns, table.parts));
  return { [partPath(0)]: parquet, [`${folder}.csv`]: csv };
}
