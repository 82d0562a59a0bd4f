import { MB } from '../common/quantities.js';
import { broadcast, type Flow, Flows, type StepRunner, selectList, type Views } from './flow.js';
import { limit, sort } from './ordering.js';
import type { Aggregate, Formula, Id, Join, Plan, Project, QueryPlan, Whole, Windows } from './plan.js';
import { rowsOf, SMALL_TABLE_ROWS, type Table } from './table.js';

/** Every task of the other side fetches and hashes a broadcast table, so it has to be small. */
const MAX_BROADCAST_BYTES = 32 * MB;

export interface Execution {
  tables: ReadonlyMap<string, Table>;
  partitionBytes: number;
  run: StepRunner;
}

/** Runs a plan as steps. Whether to broadcast, and how many reducers to use, follow from the sizes that it meets. */
export async function execute(
  { plan, fields, types }: QueryPlan,
  { tables, partitionBytes, run }: Execution,
): Promise<Table> {
  const flows = new Flows(run, types, partitionBytes);
  const ids = fields.map(({ id }) => id);
  const names = fields.map(({ name }) => name);
  const flow = await new Lowering(flows, tables).flow(plan, ids);
  const inOrder = flows.fuse(flow, undefined, ids, (input) => `SELECT ${ids.join(', ')} FROM ${input}`);
  if (flow.ordered) return flows.store(inOrder, names);

  // SQL promises no order here. A small result gets one all the same, so that it is equal from run to run.
  const small = flow.tasks.length === 1 && flow.weight <= SMALL_TABLE_ROWS * 8;
  if (small) return flows.store(await sort(flows, inOrder, [], ids), names);
  const table = await flows.store(inOrder, names);
  if (rowsOf(table) > SMALL_TABLE_ROWS) return table;
  const all = flows.scan({ ...table, parts: table.parts.map((part) => ({ ...part, weight: 0 })) }, fields);
  return flows.store(await sort(flows, { ...all, phase: 'reduce' }, [], ids), names);
}

const unique = (ids: readonly Id[]): Id[] => [...new Set(ids)];
const usesOf = (formulas: readonly Formula[]): Id[] => formulas.flatMap(({ uses }) => uses);
const aliased = (items: readonly { id: Id; sql: string }[]): string[] => items.map(({ id, sql }) => `${sql} AS ${id}`);
const allOf = (conditions: readonly Formula[]): string =>
  conditions.map(({ sql }) => `(${sql})`).join(' AND ') || 'true';

class Lowering {
  private readonly stored = new Map<Plan, Promise<Table>>();

  constructor(
    private readonly flows: Flows,
    private readonly tables: ReadonlyMap<string, Table>,
  ) {}

  /** A flow that gives the wanted columns of a plan, and no others. */
  async flow(plan: Plan, columns: readonly Id[]): Promise<Flow> {
    const { flows } = this;
    const wanted = unique(columns);
    switch (plan.op) {
      case 'scan': {
        const fields = plan.columns.filter(({ id }) => wanted.includes(id));
        const flow = flows.scan(this.tables.get(plan.table) as Table, fields);
        return { ...flow, actions: [`scan ${plan.table} (${fields.length} of ${plan.columns.length} columns)`] };
      }
      case 'project':
        return this.project(plan, wanted);
      case 'aggregate':
        return this.aggregate(plan, wanted);
      case 'windows':
        return this.windows(plan, wanted);
      case 'join':
        return this.join(plan, wanted);
      case 'whole':
        return this.whole(plan, wanted);
      case 'union': {
        const sides = await Promise.all(plan.inputs.map(async (input) => flows.store(await this.flow(input, wanted))));
        const parts = sides.flatMap((side) => side.parts);
        return flows.reread({ columns: sides[0].columns, parts, ordered: sides.every((side) => side.ordered) }, wanted);
      }
      case 'sort':
        return sort(
          flows,
          await this.flow(plan.input, [...wanted, ...plan.keys.map(({ id }) => id)]),
          plan.keys,
          wanted,
        );
      case 'limit': {
        const { input, keys } = plan.input.op === 'sort' ? plan.input : { input: plan.input, keys: [] };
        return limit(flows, await this.flow(input, [...wanted, ...keys.map(({ id }) => id)]), keys, plan, wanted);
      }
      case 'shared':
        return plan.readers > 1
          ? flows.reread(await this.once(plan.input, plan.columns), wanted)
          : this.flow(plan.input, wanted);
    }
  }

  private once(plan: Plan, columns: readonly Id[]): Promise<Table> {
    const table = this.stored.get(plan) ?? this.flow(plan, columns).then((flow) => this.flows.store(flow));
    this.stored.set(plan, table);
    return table;
  }

  /** Runs the subqueries that some formulas read. */
  private async subqueries(formulas: readonly Formula[]): Promise<Views> {
    const views = formulas
      .flatMap(({ subqueries }) => subqueries)
      .map(async ({ view, plan, columns }) => {
        const { parts } = await this.once(plan, columns);
        return [
          view,
          this.flows.slice(
            parts,
            columns.map((id) => ({ id, name: id })),
          ),
        ];
      });
    return Object.fromEntries(await Promise.all(views));
  }

  private async project(plan: Project, wanted: Id[]): Promise<Flow> {
    const items = plan.items?.filter(({ id }) => plan.expands || wanted.includes(id));
    const formulas = [...plan.where, ...(items ?? [])];
    const [input, views] = await Promise.all([
      this.flow(plan.input, [...usesOf(formulas), ...(items ? [] : wanted)]),
      this.subqueries(formulas),
    ]);
    const list = selectList(items ? aliased(items) : wanted);
    const where = plan.where.length > 0 ? ` WHERE ${allOf(plan.where)}` : '';
    // DuckDB joins a subquery in, and may then walk the rows in another order.
    const reorder = input.ordered && Object.keys(views).length > 0 && !plan.expands;
    const build = (from: string): string =>
      reorder
        ? `SELECT ${list} FROM (SELECT *, row_number() OVER () AS __n FROM ${from})${where} ORDER BY __n`
        : `SELECT ${list} FROM ${from}${where}`;
    const flow = this.flows.fuse(broadcast(input, views), where ? 'filter' : undefined, wanted, build);
    return plan.expands ? { ...flow, mostRowsPerTask: undefined } : flow;
  }

  private async aggregate({ input, keys, aggregates }: Aggregate, wanted: Id[]): Promise<Flow> {
    const { flows } = this;
    const used = aggregates.filter(({ id }) => wanted.includes(id));
    const rows = await this.flow(input, [...keys, ...usesOf(used)]);
    const grouped = (items: string[], from: string): string =>
      keys.length > 0
        ? `SELECT ${[...keys, ...items].join(', ')} FROM ${from} GROUP BY ${keys.join(', ')}`
        : `SELECT ${[...items, 'count(*) > 0 AS __none'].join(', ')} FROM ${from}`;
    const halves = used.flatMap(({ id, halves: both }) => (both ? [{ id, ...both }] : []));
    const combines = halves.length === used.length;
    const states = halves.flatMap((half) => half.states);
    const stateIds = [...keys, ...states.map(({ id }) => id)];
    const mapped = combines
      ? flows.fuse(rows, 'partial aggregate', stateIds, (from) => grouped(aliased(states), from))
      : rows;
    const oneRow = keys.length === 0 ? 1 : undefined;
    const [shuffled] = await flows.shuffle([
      { flow: { ...mapped, mostRowsPerTask: combines ? oneRow : undefined }, keys },
    ]);
    const results = combines ? halves.map(({ id, final }) => ({ id, sql: final })) : used;
    const build = (from: string): string => `SELECT ${selectList(wanted)} FROM (${grouped(aliased(results), from)})`;
    const flow = flows.fuse(shuffled, combines ? 'final aggregate' : 'aggregate', wanted, build);
    return oneRow ? { ...flow, ordered: true, weight: wanted.length * 8, mostRowsPerTask: 1 } : flow;
  }

  private async windows({ input, keys, items }: Windows, wanted: Id[]): Promise<Flow> {
    const used = items.filter(({ id }) => wanted.includes(id));
    const carried = wanted.filter((id) => !used.some((item) => item.id === id));
    if (used.length === 0) return this.flow(input, wanted);
    const rows = await this.flow(input, [...carried, ...usesOf(used)]);
    const alone = keys.length === 0 && rows.tasks.length === 1;
    const together =
      keys.length > 0
        ? (await this.flows.shuffle([{ flow: rows, keys }]))[0]
        : alone
          ? rows
          : await this.flows.gather(rows);
    const flow = this.flows.fuse(
      together,
      'window',
      wanted,
      (from) => `SELECT ${[...carried, ...aliased(used)].join(', ')} FROM ${from}`,
    );
    if (keys.length > 0) return flow;
    const large = together.weight > this.flows.partitionBytes && !alone;
    return large ? { ...flow, fallback: 'it has a window with no PARTITION BY' } : flow;
  }

  private async join(plan: Join, wanted: Id[]): Promise<Flow> {
    const { flows } = this;
    const { kind, keys, on } = plan;
    const needed = [...wanted, ...usesOf(on)];
    const [left, right, views] = await Promise.all([
      this.flow(
        plan.left,
        needed.filter((id) => plan.leftColumns.includes(id)),
      ),
      this.flow(
        plan.right,
        needed.filter((id) => !plan.leftColumns.includes(id)),
      ),
      this.subqueries(on),
    ]);
    const joined = (action: string, flow: Flow, a: string, b: string): Flow => ({
      ...flows.fuse(
        broadcast(flow, views),
        action,
        wanted,
        () => `SELECT ${selectList(wanted)} FROM (${a}) l ${kind} JOIN (${b}) r ON ${allOf(on)}`,
      ),
      ordered: false,
      weight: left.weight + right.weight,
      mostRowsPerTask: undefined,
    });

    // A side can be copied to every task only if the join never keeps its unmatched rows.
    const copyable = [kind !== 'RIGHT' && kind !== 'FULL' && right, (kind === 'INNER' || kind === 'RIGHT') && left];
    const [small] = copyable.filter((side) => side !== false).sort((a, b) => a.weight - b.weight);
    if (small && (keys.length === 0 || small.weight <= Math.min(flows.partitionBytes, MAX_BROADCAST_BYTES))) {
      const copy = flows.reducers([(await flows.store(small)).parts], small.ids);
      const large = broadcast(small === right ? left : right, copy.tasks[0]);
      return joined(
        'broadcast join',
        large,
        ...((small === right ? [large.sql, copy.sql] : [copy.sql, large.sql]) as [string, string]),
      );
    }
    const [a, b] = await flows.shuffle([
      { flow: left, keys: keys.map((key) => key.left) },
      { flow: right, keys: keys.map((key) => key.right) },
    ]);
    const paired = { ...a, tasks: a.tasks.map((own, index) => ({ ...own, ...b.tasks[index] })) };
    const fallback = keys.length === 0 ? 'it has a FULL JOIN with no equality between its sides' : undefined;
    return { ...joined('hash join', paired, a.sql, b.sql), fallback };
  }

  private async whole({ sql, columns, inputs, reason }: Whole, wanted: Id[]): Promise<Flow> {
    const views: Views = {};
    let weight = 0;
    for (const input of inputs) {
      const base = input.plan.op === 'scan' ? this.tables.get(input.plan.table) : undefined;
      const table =
        base ??
        (await this.flows.store(
          await this.flow(
            input.plan,
            input.columns.map(({ id }) => id),
          ),
        ));
      const fields = input.columns.map(({ id, name }) => ({ id, name: base ? name : id, as: name }));
      views[input.name] = this.flows.slice(table.parts, fields);
      weight += this.flows.scan(table, fields).weight;
    }
    return {
      phase: 'reduce',
      actions: [inputs.length > 0 ? 'whole query' : 'constant query'],
      sql: `SELECT ${selectList(wanted)} FROM (${sql}) AS whole(${columns.join(', ')})`,
      ids: wanted,
      tasks: [views],
      // Its own ORDER BY must stand, so its rows are never sorted again.
      ordered: true,
      weight,
      fallback: reason,
    };
  }
}
