import type { Session } from '../../../sql/database.js';
import { selectList } from '../../../sql/flow.js';
import type { Formula, Id, Item, Plan, QueryPlan, Scan, SortKey, Whole, Windows } from '../../../sql/plan.js';
import { directionOf } from '../../../sql/plan-select.js';
import { parseExpression } from '../../../sql/syntax.js';
import { bareId } from '../../../sql/workbench.js';
import { sparkType } from '../tables.js';
import { portable } from './expressions.js';
import { untranslatable } from './operand.js';
import type { WindowCall } from './windows.js';

const MOST_ROWS = 2 ** 31 - 1;

/** Rows that the SQL reads: a table's, or those of a query that reads none, which DuckDB computes. */
export interface Source {
  view: string;
  from: Scan | Whole;
  columns: Id[];
  position?: Id;
}

export interface Translation {
  /** For sqlglot. It has none of the user's names. */
  sql: string;
  sources: Source[];
  ordered: boolean;
}

/** A step of the SQL. `order` is set if its rows have one, and it then holds those columns too. */
interface Relation {
  name: string;
  order?: SortKey[];
}

const unique = (ids: readonly Id[]): Id[] => [...new Set(ids)];
const usesOf = (formulas: readonly Formula[]): Id[] => formulas.flatMap(({ uses }) => uses);
const idsOf = (keys: readonly { id: Id }[] = []): Id[] => keys.map(({ id }) => id);
const ascending = (id: Id): SortKey => ({ id, direction: 'ASC NULLS LAST' });
const spelt = (keys: readonly SortKey[]): string[] => keys.map(({ id, direction }) => `${id} ${direction}`);
const orderBy = (keys: readonly SortKey[] = []): string =>
  keys.length > 0 ? ` ORDER BY ${spelt(keys).join(', ')}` : '';

/**
 * Writes a plan as one query for Spark. The planner has resolved every name, and rows come in the order that
 * `execute` gives them. `unordered` names the tables whose rows have none.
 */
export async function translate(
  session: Session,
  query: QueryPlan,
  unordered: readonly string[],
): Promise<Translation> {
  const writer = new Writer(session, query.types, unordered);
  const ids = idsOf(query.fields);
  const { name, order } = await writer.relation(query.plan, ids, true);
  const steps = writer.steps.length > 0 ? `WITH ${writer.steps.join(',\n')}\n` : '';
  return {
    sql: `${steps}SELECT ${ids.join(', ')} FROM ${name}${orderBy(order)}`,
    sources: writer.sources,
    ordered: order !== undefined,
  };
}

class Writer {
  readonly steps: string[] = [];
  readonly sources: Source[] = [];
  private readonly shared = new Map<Plan, Relation>();
  private count = 0;

  constructor(
    private readonly session: Session,
    private readonly types: ReadonlyMap<Id, string>,
    private readonly unordered: readonly string[],
  ) {}

  /** The wanted columns of a plan. Numbering rows has a price, so `inOrder` says whether their order matters. */
  async relation(plan: Plan, columns: readonly Id[], inOrder: boolean): Promise<Relation> {
    const wanted = unique(columns);
    switch (plan.op) {
      case 'scan':
        return this.source(plan, wanted, inOrder && !this.unordered.includes(plan.table));
      case 'whole':
        if (plan.inputs.length > 0) throw untranslatable(plan.reason ?? 'it has an unusual form');
        return this.source(plan, wanted, inOrder);
      case 'project': {
        if (plan.expands) throw untranslatable('it turns a row into several, as unnest() does');
        const items = plan.items?.filter(({ id }) => wanted.includes(id));
        const needed = [...usesOf([...plan.where, ...(items ?? [])]), ...(items ? [] : wanted)];
        const { name, order } = await this.relation(plan.input, needed, inOrder);
        const where = plan.where.length > 0 ? ` WHERE ${await this.allOf(plan.where)}` : '';
        return this.step([...wanted, ...idsOf(order)], items ?? [], `${name}${where}`, order);
      }
      case 'aggregate': {
        const used = plan.aggregates.filter(({ id }) => wanted.includes(id));
        const { name } = await this.relation(plan.input, [...plan.keys, ...usesOf(used)], false);
        if (plan.keys.length > 0) return this.step(wanted, used, `${name} GROUP BY ${plan.keys.join(', ')}`);
        return used.length > 0 ? this.step(wanted, used, name, []) : this.step([], [], '(SELECT 1) AS one', []);
      }
      case 'windows':
        return this.windows(plan, wanted, inOrder);
      case 'join': {
        const needed = [...wanted, ...usesOf(plan.on)];
        const side = (input: Plan, isLeft: boolean): Promise<Relation> =>
          this.relation(
            input,
            needed.filter((id) => plan.leftColumns.includes(id) === isLeft),
            false,
          );
        const [left, right] = [await side(plan.left, true), await side(plan.right, false)];
        const on = (await this.allOf(plan.on)) || 'true';
        return this.step(wanted, [], `${left.name} AS l ${plan.kind} JOIN ${right.name} AS r ON ${on}`);
      }
      case 'union':
        return this.union(plan.inputs, wanted, inOrder);
      case 'sort':
        return inOrder ? this.sorted(plan.input, plan.keys, wanted) : this.relation(plan.input, wanted, false);
      case 'limit': {
        const { input, keys } = plan.input.op === 'sort' ? plan.input : { input: plan.input, keys: [] };
        const { name, order } = await this.sorted(input, keys, wanted);
        if (plan.offset + (plan.limit ?? 0) > MOST_ROWS) throw untranslatable('its LIMIT or OFFSET is over 2^31');
        const cut = `${plan.limit === undefined ? '' : ` LIMIT ${plan.limit}`}${plan.offset ? ` OFFSET ${plan.offset}` : ''}`;
        const kept = inOrder ? order : undefined;
        return this.step([...wanted, ...idsOf(kept)], [], `${name}${orderBy(order)}${cut}`, kept);
      }
      case 'shared': {
        if (plan.readers <= 1) return this.relation(plan.input, wanted, inOrder);
        const { name, order } = await this.once(plan.input, plan.columns, true);
        return { name, order: inOrder ? order : undefined };
      }
    }
  }

  private source(from: Scan | Whole, columns: Id[], numbered: boolean): Relation {
    for (const id of columns) {
      const type = this.types.get(id) as string;
      if (!sparkType(type)) throw untranslatable(`it reads a column of the type ${type}`);
    }
    const [view, position] = [this.newName('t'), numbered ? this.newName('n') : undefined];
    this.sources.push({ view, from, columns, position });
    return { name: view, order: position === undefined ? undefined : [ascending(position)] };
  }

  /** Ties keep the rows' order if they have one, and otherwise go by their values. */
  private async sorted(input: Plan, keys: readonly SortKey[], wanted: Id[]): Promise<Relation> {
    const { name, order } = await this.relation(input, [...wanted, ...idsOf(keys)], true);
    const all = [...keys, ...(order ?? wanted.map(ascending))];
    this.checkComparable(idsOf(all));
    return { name, order: all.filter(({ id }, index) => idsOf(all).indexOf(id) === index) };
  }

  private async windows({ input, keys, items }: Windows, wanted: Id[], inOrder: boolean): Promise<Relation> {
    const used = items.filter(({ id }) => wanted.includes(id));
    if (used.length === 0) return this.relation(input, wanted, inOrder);
    const needed = unique([...wanted.filter((id) => !idsOf(used).includes(id)), ...usesOf(used)]);
    const { name, order } = await this.relation(input, needed, true);
    // With no PARTITION BY, DuckDB leaves the rows in the order of the window.
    const kept = inOrder && keys.length === 0 && order ? [...(await this.windowOrder(used)), ...order] : undefined;
    return this.step([...wanted, ...idsOf(kept)], used, name, kept, spelt(order ?? needed.map(ascending)));
  }

  private async windowOrder(items: readonly Item[]): Promise<SortKey[]> {
    const calls = await Promise.all(items.map(({ sql }) => parseExpression(this.session, sql) as Promise<WindowCall>));
    return (calls.findLast(({ orders }) => orders.length > 0)?.orders ?? []).flatMap((order) => {
      const id = bareId(order.expression);
      return id ? [{ id, direction: directionOf(order) }] : [];
    });
  }

  /** One side's rows come after the other's. Each side's sort keys are null in the rows of the others. */
  private async union(inputs: readonly Plan[], wanted: Id[], inOrder: boolean): Promise<Relation> {
    const sides: Relation[] = [];
    for (const input of inputs) sides.push(await this.relation(input, wanted, inOrder));
    const ordered = inOrder && sides.every(({ order }) => order);
    const place = this.newName('n');
    const keys = sides.flatMap(({ order = [] }, side) => order.map((key) => ({ ...key, side, as: this.newName('n') })));
    const selects = sides.map(({ name }, side) => {
      const own = [`${side} AS ${place}`, ...keys.map((key) => `${key.side === side ? key.id : 'NULL'} AS ${key.as}`)];
      return `SELECT ${selectList([...wanted, ...(ordered ? own : [])])} FROM ${name}`;
    });
    const order = [ascending(place), ...keys.map(({ as, direction }) => ({ id: as, direction }))];
    return { name: this.add(selects.join(' UNION ALL ')), order: ordered ? order : undefined };
  }

  private async once(plan: Plan, columns: readonly Id[], inOrder: boolean): Promise<Relation> {
    const relation = this.shared.get(plan) ?? (await this.relation(plan, columns, inOrder));
    this.shared.set(plan, relation);
    return relation;
  }

  private async step(ids: Id[], items: Item[], from: string, order?: SortKey[], ties?: string[]): Promise<Relation> {
    const list: string[] = [];
    for (const id of unique(ids)) {
      const item = items.find((each) => each.id === id);
      list.push(item ? `${await this.expression(item, ties)} AS ${id}` : id);
    }
    return { name: this.add(`SELECT ${selectList(list)} FROM ${from}`), order };
  }

  private async allOf(conditions: readonly Formula[]): Promise<string> {
    const all: string[] = [];
    for (const condition of conditions) {
      all.push(await this.expression({ ...condition, sql: `(${condition.sql})::BOOLEAN` }));
    }
    return all.join(' AND ');
  }

  private async expression(formula: Formula, ties: string[] = []): Promise<string> {
    const subqueries = new Map<string, string>();
    for (const { view, plan, columns } of formula.subqueries) {
      subqueries.set(view, (await this.once(plan, columns, false)).name);
    }
    return portable(formula, { session: this.session, types: this.types, subqueries, ties });
  }

  /** The engines put a null inside a list at opposite ends. */
  private checkComparable(ids: readonly Id[]): void {
    if (ids.some((id) => this.types.get(id)?.endsWith('[]'))) throw untranslatable('it sorts by a list');
  }

  private add(sql: string): string {
    const name = this.newName('r');
    this.steps.push(`${name} AS (${sql})`);
    return name;
  }

  private newName(kind: string): string {
    return `__${kind}${this.count++}`;
  }
}
