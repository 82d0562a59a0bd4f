import * as z from 'zod';
import { chartSchema } from '../../job/chart.js';
import { MAIN_TABLE } from '../../job/schema.js';
import type { TaskContext } from '../../runtime/task.js';

/** What JSON can hold. Keys and values cross between workers as that. */
export type Data = string | number | boolean | null | readonly Data[] | { readonly [name: string]: Data };

/** A row by column name. Dates are ISO text, and whole numbers past 2^53 are text. */
export type Row = Record<string, Data>;

export interface MapReduceFunctions<Key = Data, Value = Data, Input = Row> {
  map(row: Input, emit: (key: Key, value: Value) => void): unknown;
  /** Folds some of a key's values into one. It may run any number of times, also on its own results. */
  combine?(key: Key, values: Value[]): Value;
  /**
   * Gives a row, a list of rows, a single value or undefined. `values` streams from disk in the input's order, and
   * can be gone through once.
   */
  reduce(key: Key, values: Iterable<Value>): unknown;
}

const fn = <T>(): z.ZodType<T, T> =>
  z.custom<T>((value) => typeof value === 'function', 'expected a function, so the job must be a .ts or .js module');

export const mapReduceSchema = z.strictObject({
  kind: z.literal('mapReduce'),
  from: z.string().default(MAIN_TABLE),
  map: fn<MapReduceFunctions['map']>(),
  combine: fn<NonNullable<MapReduceFunctions['combine']>>().optional(),
  reduce: fn<MapReduceFunctions['reduce']>(),
  chart: chartSchema.optional(),
});

/** Names a stage's functions, which a manifest cannot hold. */
export interface StageRef {
  job: string;
  stage: string;
}

export async function functionsOf(context: TaskContext, { job, stage }: StageRef): Promise<MapReduceFunctions> {
  return ((await context.jobModule(job)) as { stages: Record<string, MapReduceFunctions> }).stages[stage];
}

/** An exception from the job's own code. It is a task's result, so that it is not retried as a fault. */
export interface Thrown {
  during: 'map' | 'combine' | 'reduce';
  stack: string;
  /** For map, the row's place in the task and its line. Otherwise the key. */
  row?: number;
  line?: number;
  key?: string;
  /** It came from a promise or a timer that nothing waited for, and so has no row or key. */
  stray?: boolean;
}

/** The frames of the job's own code, which are those above Mayfly's. */
export function stackOf(error: unknown): string {
  const lines = (error instanceof Error && error.stack ? error.stack : String(error)).split('\n');
  const isOurs = (line: string): boolean =>
    /^\s+at /.test(line) &&
    (line.includes(import.meta.url) || /stages[\\/]map-reduce[\\/]|\(node:|at node:/.test(line));
  const firstOwn = lines.findIndex((line) => /^\s+at /.test(line) && !isOurs(line));
  const end = lines.findIndex((line, index) => index > firstOwn && isOurs(line));
  return lines.filter((line, index) => !isOurs(line) && (end < 0 || index < end)).join('\n');
}

/** JSON, but it refuses what JSON would change without a word. */
export function encode(value: unknown, what: string): string {
  const check = (part: unknown): void => {
    if (part === null || typeof part === 'string' || typeof part === 'boolean' || Number.isFinite(part)) return;
    const plain =
      typeof part === 'object' && [Object.prototype, Array.prototype, null].includes(Object.getPrototypeOf(part));
    if (!plain) {
      const kind =
        typeof part === 'object'
          ? `a ${part.constructor?.name}`
          : typeof part === 'number' || part === undefined
            ? part
            : `a ${typeof part}`;
      throw new TypeError(
        `The ${what} holds ${kind}. Use text, finite numbers, booleans, null, arrays and plain objects.`,
      );
    }
    for (const each of Object.values(part)) check(each);
  };
  check(value);
  return JSON.stringify(value);
}
