import { sum } from '../common/quantities.js';
import type { Column } from './text.js';

/** One Parquet file of a table, which may be a stretch of a shared object. */
export interface Part {
  key: string;
  bytes: number;
  offset?: number;
  rows: number;
  /** About how much data it stands for, in the units of the partition size. Tasks are packed by this. */
  weight: number;
  /** In a shuffle, which reducer's share it is. */
  bucket?: number;
}

export interface Table {
  columns: Column[];
  parts: Part[];
  /** Whether the rows, part after part, are in an order that does not depend on the partitioning. */
  ordered: boolean;
  /** For a table that was read from the user's files: where each piece of them starts. See `LINE_COLUMN`. */
  origins?: Origin[];
}

export interface Origin {
  file: string;
  line: number;
  /** Set for a file that has rows and no lines. */
  byRow?: boolean;
}

/** A column that the parts of an input hold beside the table's own: which piece and line each row came from. */
export const LINE_COLUMN: Column = { name: '__mayfly_line', type: 'BIGINT' };

/** Some parts of a table as a query sees them: only these columns, each under the name `as`. */
export interface Slice {
  columns: (Column & { as: string })[];
  parts: Part[];
  /** Set if the query reads `rowid`, which a view does not have. */
  asTable?: boolean;
}

/** Tables up to this long are also published as CSV, and are put in a repeatable order if the query sets none. */
export const SMALL_TABLE_ROWS = 100_000;

export const rowsOf = ({ parts }: { parts: readonly Part[] }): number => sum(parts.map(({ rows }) => rows));
export const weightOf = ({ parts }: { parts: readonly Part[] }): number => sum(parts.map(({ weight }) => weight));

export function sliceOf(columns: readonly Column[], parts: Part[]): Slice {
  return { columns: columns.map(({ name, type }) => ({ name, type, as: name })), parts };
}

/** Quoted names, which are skipped, and the types that Parquet would change, at any depth. */
const ALTERED_TYPES = /"(?:[^"]|"")*"|'(?:[^']|'')*'|\b(INTERVAL|U?HUGEINT|BIGNUM|BIT|TIME WITH TIME ZONE)(?=$|[[,)])/g;

/**
 * The type in which a column is written to Parquet, so that casting it back gives the very value. DuckDB would write
 * a HUGEINT as a double, and cut an INTERVAL to milliseconds. A HUGEINT of 39 digits fits only in text.
 */
export function storedType(type: string, hugeAs: 'DECIMAL(38,0)' | 'VARCHAR' = 'DECIMAL(38,0)'): string {
  return type.replace(ALTERED_TYPES, (found, name) => (name === 'HUGEINT' ? hugeAs : name ? 'VARCHAR' : found));
}

/** Whether a column's parts may be stored in different types. */
export function holdsHugeInt({ type }: Column): boolean {
  return storedType(type) !== storedType(type, 'VARCHAR');
}

/** A struct whose fields have no names, as `(a, b)` makes, has a type that can be neither written nor cast to. */
export function isStorable(type: string): boolean {
  return !/STRUCT\((?!("(?:[^"]|"")*"|\w+) (?!WITH ))/.test(type);
}
