import { codeOf, messageOf, UserError } from '../common/errors.js';
import { didYouMean, findSimilar, listOf } from '../common/names.js';
import { type Frame, RARE } from '../ml/data/frame.js';
import type { Model, ModelColumn } from '../ml/model.js';
import { readDoubles } from '../sql/arrays.js';
import type { Session } from '../sql/database.js';
import { CLOCK, EXPANDING, functionName, isAggregate, UNREPEATABLE } from '../sql/functions.js';
import { tablesRead } from '../sql/guard.js';
import { expressionsIn, parseExpression } from '../sql/syntax.js';
import { identifier, literal } from '../sql/text.js';

/** A frame lists at most this many of a text column's values, the commonest. */
const MOST_LEVELS = 2000;

/** Checks that SQL gives one repeatable value from one row, and gives the names in it. */
export async function checkRowExpression(session: Session, sql: string): Promise<string[]> {
  const expression = await parseExpression(session, sql);
  tablesRead(expression);
  const all = expressionsIn(expression);
  const name = all.map(functionName).find((each) => [UNREPEATABLE, CLOCK, EXPANDING].some((kind) => kind.has(each)));
  if (
    name ||
    all.some(
      (found) => isAggregate(found) || found.subquery || /^(WINDOW|STAR|POSITIONAL_REFERENCE)$/.test(found.class),
    )
  ) {
    const what = name ? `${name}()` : 'an aggregate, a window, a subquery or a *';
    const rule = 'A model computes this from one row, and must get the same answer each time';
    throw new UserError('sql-forbidden', `${rule}, so "${sql}" cannot use ${what}. Compute it in a sql stage.`);
  }
  return all.flatMap(({ column_names = [] }) => column_names);
}

/** A query with derived columns added in turn. The expressions must have been checked. */
export function withDerived(query: string, derive: Model['derive']): string {
  return derive.reduce((inner, { name, sql }) => `SELECT *, (${sql}\n) AS ${identifier(name)} FROM (${inner})`, query);
}

/** A query of a column's values as text, `v`, each with its count of rows, `n`. */
export function textCounts(query: string, name: string): string {
  return `SELECT v, count(*) AS n FROM (SELECT ${identifier(name)}::VARCHAR AS v FROM (${query})) WHERE v IS NOT NULL GROUP BY v`;
}

/** Reads some columns of a query as numbers. Gives also how many rows have each level of a text column. */
export async function readFrame(
  session: Session,
  query: string,
  columns: readonly ModelColumn[],
  rows: number,
): Promise<Frame & { counts: number[][] }> {
  const levels: Frame['levels'] = [];
  const counts: number[][] = [];
  const items: string[] = [];
  try {
    for (const [index, { name, type }] of columns.entries()) {
      const value = identifier(name);
      if (type !== 'text') {
        const number = type === 'date' || type === 'timestamp' ? `epoch(${value}) / 86400` : `${value}::DOUBLE`;
        items.push(`coalesce(${number}, 'NaN')`);
        continue;
      }
      const found = await session.rows<[string, bigint]>(
        `${textCounts(query, name)} ORDER BY n DESC, v LIMIT ${MOST_LEVELS}`,
      );
      levels[index] = found.map(([level]) => level);
      counts[index] = found.map(([, count]) => Number(count));
      items.push(await levelSql(session, `${value}::VARCHAR`, levels[index], index));
    }
    return { rows, columns: await readDoubles(session, items, `(${query})`, rows), levels, counts };
  } catch (error) {
    if (codeOf(error) !== 'sql') throw error;
    const cure = 'Mend the rows, or put try(...) around the SQL, which makes such a value null.';
    throw new UserError('sql', `A derived column or the target could not be computed: ${messageOf(error)}. ${cure}`);
  }
}

/** SQL for the position of a text among some levels. An ENUM is DuckDB's own dictionary, and keeps the rows' order. */
async function levelSql(session: Session, text: string, levels: readonly string[], index: number): Promise<string> {
  let code = String(RARE);
  if (levels.length > 0) {
    const type = `__levels_${index}`;
    await session.run(
      `CREATE OR REPLACE TEMP TYPE ${type} AS ENUM (SELECT unnest([${levels.map(literal).join(', ')}]))`,
    );
    code = `coalesce(enum_code(TRY_CAST(${text} AS ${type}))::INTEGER, ${RARE})`;
  }
  return `CASE WHEN ${text} IS NULL THEN 'NaN'::DOUBLE ELSE ${code} END`;
}

/** For each of a model's inputs, a table's column for it. It refuses a table that lacks any. */
export function findInputs<T extends { name: string }>(model: Pick<Model, 'inputs'>, columns: readonly T[]): T[] {
  const missing = model.inputs.filter(({ name }) => !findSimilar(columns, name)).map(({ name }) => name);
  if (missing.length === 0) return model.inputs.map(({ name }) => findSimilar(columns, name) as T);
  const spare = columns.map(({ name }) => name).filter((name) => !findSimilar(model.inputs, name));
  const hint = didYouMean(missing[0], spare);
  const list = listOf(
    missing.map((name) => `"${name}"`),
    8,
  );
  throw new UserError(
    'missing-column',
    `The model needs the column${missing.length > 1 ? 's' : ''} ${list}, which the input lacks.${hint || ' An empty column will do.'}`,
  );
}
