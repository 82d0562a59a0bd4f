import { z } from 'zod';
import { UserError } from '../common/errors.js';
import { distinctNames, findNamed, findSimilar, suggest } from '../common/names.js';
import { columnTypeOf, isNumeric, isTemporal, SQL_TYPES } from '../input/reading.js';
import { MAIN_TABLE } from '../job/schema.js';
import { compileModel, type Model } from '../ml/model.js';
import type { Operation } from '../runtime/task.js';
import { checkRowExpression, findInputs, readFrame, withDerived } from '../serve/feature-sql.js';
import { mountPredictions, predictionColumns } from '../serve/prediction-sql.js';
import { type Part, rowsOf, type Table, weightOf } from '../sql/table.js';
import { type Column, identifier } from '../sql/text.js';
import { defineStage, type StageContext } from './stage.js';
import { type RowRange, rangeQuery, rowRanges } from './tables/ranges.js';
import { withSession } from './tables/session.js';
import { writePart } from './tables/write.js';
import { loadModelAt } from './train/finish.js';

/** Bounds the memory of one task's frame. */
const MOST_CELLS = 16_000_000;

interface ScoreInput {
  range: RowRange;
  model: string;
  /** The table's columns to repeat, and the names and types of all that the task gives. */
  keep: string[];
  numbered: boolean;
  columns: Column[];
}

const scoreOperation: Operation<ScoreInput, Part> = {
  name: 'score',
  run: ({ range, model: key, keep, numbered, columns }, context) =>
    withSession(context, async (session) => {
      const model = await loadModelAt(context.store, key);
      // A model file may come from anywhere, so its SQL gets the checks that a job's does.
      for (const { sql } of model.derive) await checkRowExpression(session, sql);
      const rows = await rangeQuery(context, session, range);
      const inputs = findInputs(model, range.columns).map((column, index) => inputSql(column, model.inputs[index]));
      const query = withDerived(`SELECT ${inputs.join(', ') || 'NULL'} FROM (${rows})`, model.derive);
      const predictions = compileModel(model)(await readFrame(session, query, model.features, range.rows));
      const number = numbered ? [`row_number() OVER () + ${range.firstRow}`] : [];
      const items = [
        ...number,
        ...keep.map((name) => `source.${identifier(name)}`),
        ...(await mountPredictions(session, model, predictions)),
      ];
      const named = items.map((item, index) => `${item} AS ${identifier(columns[index].name)}`);
      return writePart(
        context,
        session,
        'scored',
        `SELECT ${named.join(', ')} FROM (${rows}) source POSITIONAL JOIN __predicted`,
        columns,
      );
    }),
};

/** A column in the type that the model was trained on. A fraction in a column of whole numbers is not rounded. */
function inputSql(column: Column, input: Model['inputs'][number]): string {
  const own = columnTypeOf(column.type);
  const wider = (input.type === 'integer' && own === 'double') || (input.type === 'date' && own === 'timestamp');
  return `${identifier(column.name)}${wider ? '' : `::${SQL_TYPES[input.type]}`} AS ${identifier(input.name)}`;
}

/** Adds `prediction`, `probability` and `confidence` to a table's id or to all its columns, from the model at a key. */
async function scoreTable(context: StageContext, table: Table, key: string, repeat: 'id' | 'all'): Promise<Table> {
  const model = await loadModelAt(context.store, key);
  const inputs = findInputs(model, table.columns);
  inputs.forEach(({ name, type }, index) => {
    const [own, trained] = [columnTypeOf(type), model.inputs[index].type];
    if (isTemporal(own) === isTemporal(trained) || own === 'text' || trained === 'text') return;
    throw new UserError(
      'bad-column',
      `The model was trained on "${name}" as ${isNumeric(trained) ? 'a number' : `a ${trained}`}, and here it is ${own}.`,
    );
  });
  const id = model.id && findSimilar(table.columns, model.id.name);
  const keep = table.columns.filter((column) => repeat === 'all' || column === id);
  const added = predictionColumns(model);
  // Rows with no id go by their number, so that they can still be found once SQL has ranked them.
  const numbered = repeat === 'all' && !id && !findNamed(keep, 'row');
  const own = [...(numbered ? [{ name: 'row', type: 'BIGINT' }] : []), ...keep];
  const names = distinctNames([...added, ...own].map(({ name }) => name)).slice(added.length);
  const columns = [...own.map(({ type }, index) => ({ name: names[index], type })), ...added];
  const read = table.columns.filter((column) => inputs.includes(column) || keep.includes(column));
  const rows = rowsOf(table);
  const tasks = Math.min(
    rows,
    Math.ceil(Math.max(weightOf(table) / context.manifest.partitionBytes, (rows * model.features.length) / MOST_CELLS)),
  );
  const common = { model: key, keep: keep.map(({ name }) => name), numbered, columns };
  const parts = await Promise.all(
    rowRanges(table, read, tasks).map((range) => context.task('map', scoreOperation, { range, ...common })),
  );
  return { columns, parts, ordered: table.ordered };
}

export const scoreStage = defineStage({
  schema: z.strictObject({
    kind: z.literal('score'),
    from: z.string().default(MAIN_TABLE),
    /** The train stage whose model it applies. */
    model: z.string().default('model'),
  }),
  operations: [scoreOperation],
  // A job of this stage alone, as `mayfly predict` makes, is given its model with the run.
  reads: ({ from, model }, job) => (Object.keys(job.stages).length > 1 ? [from, model] : [from]),

  async forecast(_spec, { note }) {
    note('map', 'predict each row');
    return undefined;
  },

  async run(spec, context) {
    const [table] = context.tables.values();
    const given = context.manifest.model;
    if (given) return { table: await scoreTable(context, table, given.key, 'id') };
    const trained = findNamed(
      [...context.models].map(([name, key]) => ({ name, key })),
      spec.model,
    );
    if (!trained) {
      const stages = Object.entries(context.manifest.definition.stages).filter(([, { kind }]) => kind === 'train');
      throw new UserError(
        'invalid-job',
        `"${spec.model}" is not a train stage.${suggest(
          spec.model,
          stages.map(([name]) => name),
        )}`,
      );
    }
    return { table: await scoreTable(context, table, trained.key, 'all') };
  },
});
