import { UserError, type Warning } from '../../common/errors.js';
import { listOf } from '../../common/names.js';
import { counted, sum } from '../../common/quantities.js';
import type { ModelColumn } from '../../ml/model.js';
import type { ColumnFacts } from './extract.js';

const ID_NAME = /(^|[^a-z])(id|uuid|guid|key|index|idx|no|nr|number|row)$|^(id[^a-z]|unnamed|column1$)/i;
const CAMEL_ID_NAME = /[a-z](Id|ID|Key|No|Number)$/;
/** With fewer rows, values are all different by chance. */
const LEAST_ROWS_TO_JUDGE = 20;

type Verdict = 'constant-column' | 'id-column' | 'text-column';

const REASONS: Record<Verdict, string> = {
  'constant-column': 'empty or the same in every row',
  'id-column': 'different in every row, as an id is',
  'text-column': 'text that hardly repeats, such as names or notes',
};

/** Leaves out the features that no model can learn from. `facts` is by block, then by column. Gives those to keep. */
export function screenFeatures(
  features: readonly ModelColumn[],
  facts: readonly ColumnFacts[][],
  listed: boolean,
  warn: (warning: Warning) => void,
): number[] {
  const byColumn = features.map((_, column) => facts.map((block) => block[column]));
  const verdicts = features.map((feature, column) => judge(feature, byColumn[column], listed || features.length === 1));
  const namesOf = (test: (column: number) => boolean): string[] =>
    features.filter((_, column) => test(column)).map(({ name }) => `"${name}"`);
  for (const [code, reason] of Object.entries(REASONS)) {
    const names = namesOf((column) => verdicts[column] === code);
    if (names.length > 0) warn({ code, message: `Left out of the features, being ${reason}: ${listOf(names, 20)}.` });
  }
  const infinities = byColumn.map((own) => sum(own.map((each) => each.infinities)));
  if (sum(infinities) > 0) {
    const where = listOf(namesOf((column) => infinities[column] > 0));
    warn({
      code: 'infinite-values',
      message: `${counted(sum(infinities), 'infinite value')} in ${where} counted as missing.`,
    });
  }
  const kept = verdicts.flatMap((verdict, column) => (verdict ? [] : [column]));
  if (kept.length > 0) return kept;
  const why =
    features.length > 0
      ? 'Every other column is a constant, an id or free text'
      : 'Every column is excluded or makes the target';
  throw new UserError('no-features', `No column is left to learn from. ${why}. Add columns, or derive some.`);
}

function judge({ name, type }: ModelColumn, facts: readonly ColumnFacts[], wanted: boolean): Verdict | undefined {
  const ends = facts.flatMap(({ least, most }) => (least === undefined ? [] : [least, most]));
  // One value among nulls, such as a tick, still tells rows apart.
  const hasNulls = facts.some(({ nulls }) => nulls > 0);
  if (ends.length === 0 || (ends.every((end) => end === ends[0]) && !hasNulls)) return 'constant-column';
  const [judged, distinct] = [sum(facts.map((each) => each.judged)), sum(facts.map((each) => each.distinct))];
  const named = ID_NAME.test(name) || CAMEL_ID_NAME.test(name);
  if (type === 'text') {
    if (distinct === judged && (named || judged >= LEAST_ROWS_TO_JUDGE)) return 'id-column';
    return distinct > judged * 0.5 && distinct > 50 * facts.length ? (named ? 'id-column' : 'text-column') : undefined;
  }
  if (type !== 'integer' || distinct < judged * 0.95) return undefined;
  // Whole numbers that fill their range with no repeat are a count of the rows, whatever their name.
  const span = Math.max(...(ends as number[])) - Math.min(...(ends as number[])) + 1;
  const counts =
    distinct === judged && judged >= LEAST_ROWS_TO_JUDGE && span <= 1.1 * sum(facts.map(({ values }) => values));
  return named || (counts && !wanted) ? 'id-column' : undefined;
}
