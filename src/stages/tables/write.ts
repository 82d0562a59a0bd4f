import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { uploadBlobs } from '../../runtime/blobs.js';
import type { TaskContext } from '../../runtime/task.js';
import type { Session } from '../../sql/database.js';
import { BUCKET } from '../../sql/flow.js';
import { estimateWeight, type Part, storedType } from '../../sql/table.js';
import { type Column, identifier, literal } from '../../sql/text.js';

/** Snappy is what every reader of Parquet has. Bloom filters cost time to write, and tasks read whole parts. */
const PARQUET = 'FORMAT parquet, COMPRESSION snappy, WRITE_BLOOM_FILTER false';
/** DuckDB holds a row group in memory while it writes, so wide tables get shorter ones. */
const CELLS_PER_ROW_GROUP = 4_000_000;

function copy(query: string, columns: readonly Column[], path: string, bucketed = false): string {
  const items = columns.map(({ name, type }) => `${identifier(name)}::${storedType(type)} AS ${identifier(name)}`);
  const rows = Math.max(2048, Math.min(122_880, Math.floor(CELLS_PER_ROW_GROUP / columns.length)));
  const options = `${PARQUET}, ROW_GROUP_SIZE ${rows}${bucketed ? `, PARTITION_BY (${BUCKET})` : ''}`;
  return `COPY (SELECT ${[...items, ...(bucketed ? [BUCKET] : [])].join(', ')} FROM (${query})) TO ${literal(path)} (${options})`;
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
  const rows = await session.count(copy(query, columns, path));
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
  if ((await session.count(copy(query, columns, folder, true))) === 0) return [];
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
