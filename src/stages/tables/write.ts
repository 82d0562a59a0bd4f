import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../../common/errors.js';
import { uploadBlobs } from '../../runtime/blobs.js';
import type { TaskContext } from '../../runtime/task.js';
import type { Session } from '../../sql/database.js';
import { BUCKET } from '../../sql/shuffle.js';
import { estimateWeight, holdsHugeInt, type Part, storedType } from '../../sql/table.js';
import { type Column, identifier, literal } from '../../sql/text.js';

/** Snappy is what every reader of Parquet has. Bloom filters cost time to write, and tasks read whole parts. */
const PARQUET = 'FORMAT parquet, COMPRESSION snappy, WRITE_BLOOM_FILTER false';
/** DuckDB holds a row group in memory while it writes, so wide tables get shorter ones. */
const CELLS_PER_ROW_GROUP = 4_000_000;

/** Writes a query's rows, and counts them. */
async function copy(
  session: Session,
  query: string,
  columns: readonly Column[],
  path: string,
  bucketed = false,
): Promise<number> {
  const rows = Math.max(2048, Math.min(122_880, Math.floor(CELLS_PER_ROW_GROUP / columns.length)));
  const options = `${PARQUET}, ROW_GROUP_SIZE ${rows}${bucketed ? `, PARTITION_BY (${BUCKET})` : ''}`;
  const write = (hugeAs?: 'VARCHAR'): Promise<number> => {
    const items = columns.map(
      ({ name, type }) => `${identifier(name)}::${storedType(type, hugeAs)} AS ${identifier(name)}`,
    );
    return session.count(
      `COPY (SELECT ${[...items, ...(bucketed ? [BUCKET] : [])].join(', ')} FROM (${query})) TO ${literal(path)} (${options})`,
    );
  };
  try {
    return await write();
  } catch (error) {
    if (!columns.some(holdsHugeInt) || !messageOf(error).includes('to DECIMAL(38,0)')) throw error;
    await rm(path, { recursive: true, force: true });
    return write('VARCHAR');
  }
}

/** Stores a query's rows as one part, even if it has none. */
export async function writePart(
  context: TaskContext,
  session: Session,
  name: string,
  query: string,
  columns: readonly Column[],
): Promise<Part> {
  const path = context.scratch('out.parquet');
  const rows = await copy(session, query, columns, path);
  const [blob] = await uploadBlobs(context.store, context.outputKey(`${name}.parquet`), [path]);
  return { ...blob, rows, weight: estimateWeight(rows, columns.length, blob.bytes) };
}

/** Stores a query's rows as one object, with a part for each value of its bucket column that has rows. */
export async function writeBuckets(
  context: TaskContext,
  session: Session,
  name: string,
  query: string,
  columns: readonly Column[],
): Promise<Part[]> {
  const folder = context.scratch('buckets');
  if ((await copy(session, query, columns, folder, true)) === 0) return [];
  const files = (await readdir(folder, { recursive: true }))
    .filter((file) => file.endsWith('.parquet'))
    .map((file) => ({ path: join(folder, file), numbers: (file.match(/\d+/g) as string[]).map(Number) }))
    .sort((a, b) => a.numbers[0] - b.numbers[0] || a.numbers[1] - b.numbers[1]);
  const paths = files.map(({ path }) => path);
  const counts = await session.rows<[bigint]>(
    `SELECT num_rows FROM parquet_file_metadata([${paths.map(literal).join(', ')}])`,
  );
  const blobs = await uploadBlobs(context.store, context.outputKey(`${name}.shuffle`), paths);
  return blobs.map((blob, index) => {
    const rows = Number(counts[index][0]);
    return { ...blob, rows, weight: estimateWeight(rows, columns.length, blob.bytes), bucket: files[index].numbers[0] };
  });
}
