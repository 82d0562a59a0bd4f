import { pack } from '../common/pack.js';
import { sum } from '../common/quantities.js';
import type { Id } from './plan.js';
import { bucketOf, bucketsFor, shareOut } from './shuffle.js';
import { type Part, type Slice, type Table, weightOf } from './table.js';
import { type Column, identifier } from './text.js';

/** The views that one task's SQL reads. */
export type Views = Record<string, Slice>;

/** One query, run by each of some tasks over its own views. */
export interface Step {
  phase: 'map' | 'reduce';
  /** What it does, for a plan that people read. */
  actions: string[];
  sql: string;
  columns: Column[];
  tasks: Views[];
  /** If set, `sql` also gives a column `__bucket`, below this number, that sends each row to a reducer. */
  buckets?: number;
  /** Why one task has to do what several cannot. */
  fallback?: string;
  /** How much the step will write at the most, if that is known to be less than it reads. */
  mostRowsPerTask?: number;
}

/** Runs steps, or only notes them down. Gives the parts that the tasks wrote, in task order. */
export type StepRunner = (step: Step) => Promise<Part[]>;

/** Work that has been described and not yet run, so that more can be fused into the same tasks. */
export interface Flow extends Omit<Step, 'columns' | 'buckets'> {
  ids: Id[];
  ordered: boolean;
  /** An estimate of what it gives, from what it reads. */
  weight: number;
  /** Set while it does nothing but read this table, whose columns are named by the ids. */
  stored?: Table;
}

/** Stands in where only the number of rows matters, since a query needs a column. */
const NO_COLUMN = '__none';
export const BUCKET = '__bucket';
/** A macro that gives the task's place among its step's tasks. */
export const TASK_ORDINAL = '__task_ordinal';

export function selectList(items: readonly string[]): string {
  return items.length > 0 ? items.join(', ') : `NULL::BOOLEAN AS ${NO_COLUMN}`;
}

/** Turns tables into flows, and flows into tables or into the shares of reducers. */
export class Flows {
  private count = 0;
  private readonly types: Map<Id, string>;

  constructor(
    private readonly run: StepRunner,
    types: ReadonlyMap<Id, string>,
    readonly partitionBytes: number,
  ) {
    this.types = new Map([...types, [NO_COLUMN, 'BOOLEAN']]);
  }

  newId(type: string): Id {
    const id = `__x${this.count++}`;
    this.types.set(id, type);
    return id;
  }

  columns(ids: readonly Id[]): Column[] {
    return (ids.length > 0 ? ids : [NO_COLUMN]).map((id) => ({ name: id, type: this.types.get(id) as string }));
  }

  /** Some columns of a table, with the names that its files have for them. */
  slice(parts: Part[], fields: readonly { id: Id; name: string; as?: string }[]): Slice {
    return {
      parts,
      columns: fields.map(({ id, name, as = id }) => ({ name, type: this.types.get(id) as string, as })),
    };
  }

  /** Reads a table, about a partition to a task. */
  scan(table: Table, fields: readonly { id: Id; name: string }[]): Flow {
    const groups = pack(table.parts, (part) => part.weight, this.partitionBytes);
    const share = Math.max(1, fields.length) / table.columns.length;
    const same = fields.length === table.columns.length && fields.every(({ id, name }) => id === name);
    return {
      ...this.over(groups, fields),
      phase: 'map',
      ordered: table.ordered,
      weight: weightOf(table) * share,
      stored: same ? table : undefined,
    };
  }

  /** Reads a table whose columns are named by their ids. */
  reread(table: Table, ids: readonly Id[]): Flow {
    return this.scan(table, named(ids));
  }

  /** One reducer for each group of parts. */
  reducers(groups: Part[][], ids: readonly Id[]): Flow {
    return {
      ...this.over(groups, named(ids)),
      phase: 'reduce',
      ordered: false,
      weight: weightOf({ parts: groups.flat() }),
    };
  }

  /** Fuses a further query, which `build` makes around the flow's own, into the same tasks. */
  fuse(flow: Flow, action: string | undefined, ids: readonly Id[], build: (input: string) => string): Flow {
    const actions = action && flow.actions.at(-1) !== action ? [...flow.actions, action] : flow.actions;
    const weight = (flow.weight * Math.max(1, ids.length)) / Math.max(1, flow.ids.length);
    return { ...flow, sql: build(`(${flow.sql})`), ids: [...ids], actions, weight, stored: undefined };
  }

  /** Runs the flow. `names` are the columns' names in the files, and are the ids if left out. */
  async store(flow: Flow, names?: readonly string[]): Promise<Table> {
    if (flow.stored && !names) return { ...flow.stored, ordered: flow.ordered };
    const columns = this.columns(flow.ids).map(({ name, type }, index) => ({ name: names?.[index] ?? name, type }));
    const items = flow.ids.map((id, index) => `${id} AS ${identifier(columns[index].name)}`);
    const parts = await this.run(stepOf(flow, `SELECT ${selectList(items)} FROM (${flow.sql})`, columns));
    return { columns, parts, ordered: flow.ordered };
  }

  /** Runs the flow, and has one reducer read all of it, in order. */
  async gather(flow: Flow): Promise<Flow> {
    const { parts, ordered } = await this.store(flow);
    return { ...this.reducers([parts], flow.ids), ordered };
  }

  /** Runs the flow with each row sent to the bucket that `bucket` computes. */
  async scatter(flow: Flow, bucket: string, buckets: number): Promise<Part[]> {
    if (buckets === 1) return (await this.store(flow)).parts;
    const sql = `SELECT ${selectList(flow.ids)}, (${bucket})::INTEGER AS ${BUCKET} FROM (${flow.sql})`;
    return this.run({ ...stepOf(flow, sql, this.columns(flow.ids)), buckets });
  }

  /** Sends rows with equal keys to one reducer, for several flows alike. Each reducer keeps its rows' order. */
  async shuffle(sides: readonly { flow: Flow; keys: readonly string[] }[]): Promise<Flow[]> {
    const buckets =
      sides[0].keys.length > 0 ? bucketsFor(sum(sides.map(({ flow }) => flow.weight)), this.partitionBytes) : 1;
    const written = await Promise.all(
      sides.map(({ flow, keys }) => this.scatter(flow, bucketOf(keys, buckets), buckets)),
    );
    return this.shares(
      written,
      sides.map(({ flow }) => flow.ids),
    );
  }

  /** The reducers that read what some flows scattered, for each of those flows. */
  shares(written: readonly Part[][], ids: readonly Id[][]): Flow[] {
    return shareOut(written, this.partitionBytes).map((groups, side) => this.reducers(groups, ids[side]));
  }

  private over(
    groups: Part[][],
    fields: readonly { id: Id; name: string }[],
  ): Pick<Flow, 'sql' | 'ids' | 'tasks' | 'actions'> {
    const view = `__v${this.count++}`;
    const ids = fields.map(({ id }) => id);
    // Even with no rows one task must run: an aggregate of nothing is still a row.
    const tasks = (groups.length > 0 ? groups : [[]]).map((parts) => ({ [view]: this.slice(parts, fields) }));
    return { sql: `SELECT ${selectList(ids)} FROM ${view}`, ids, tasks, actions: [] };
  }
}

function named(ids: readonly Id[]): { id: Id; name: string }[] {
  return ids.map((id) => ({ id, name: id }));
}

function stepOf({ phase, actions, tasks, fallback, mostRowsPerTask }: Flow, sql: string, columns: Column[]): Step {
  return { phase, actions, sql, columns, tasks, fallback, mostRowsPerTask };
}

/** Gives every task of a flow the same further views. */
export function broadcast(flow: Flow, views: Views): Flow {
  return { ...flow, tasks: flow.tasks.map((own) => ({ ...own, ...views })) };
}

/** SQL that numbers rows from `first`, through tasks that read these many rows each. */
export function rowNumberSql(first: number, rowsByTask: readonly number[]): string {
  let next = first;
  const firsts = rowsByTask.map((rows) => {
    next += rows;
    return next - rows;
  });
  return `[${firsts.join(', ')}][${TASK_ORDINAL}() + 1] + row_number() OVER () - 1`;
}
