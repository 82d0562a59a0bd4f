import { existsSync, statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import type { Json } from '@duckdb/node-api';
import { UserError } from '../common/errors.js';
import { openStore } from '../engines/local/open-store.js';
import { JOB_NAME, MAIN_TABLE } from '../job/schema.js';
import { decodeModel } from '../ml/model-format.js';
import { latestModel } from '../serve/latest-model.js';
import { parseJob } from '../stages/job.js';
import { DEFAULT_STORE, type ReadFlags } from './flags.js';
import { withReadOptions } from './read-flags.js';
import { printRows } from './rows.js';
import { withEngine } from './session.js';
import { type PrintFlags, runStage } from './sql.js';
import { reportWarnings } from './terminal.js';

interface PredictFlags extends PrintFlags, ReadFlags {
  input: string[];
}

export async function predictCommand(what: string, flags: PredictFlags): Promise<void> {
  const { body, source } = await findModel(what, flags.store ?? DEFAULT_STORE);
  const model = decodeModel(body, source);
  if (model.table.toLowerCase() !== MAIN_TABLE) {
    const message = `The model was trained on the table "${model.table}" of its job, so these rows must be in that table's form.`;
    reportWarnings([{ code: 'trained-on-stage', message }]);
  }
  const input = withReadOptions({ nulls: model.nulls }, flags);
  const job = parseJob({ name: 'predict', input, stages: { predictions: { kind: 'score' } } });
  // The store is where the model is. The work is of no use afterwards, and holds a copy of the rows.
  await withEngine({ ...flags, store: undefined }, true, (engine) =>
    runStage(
      engine,
      { job, paths: { [MAIN_TABLE]: flags.input }, model: body },
      'predictions',
      { ...flags, store: undefined },
      (rows) => {
        const stamp = [model.version, new Date().toISOString()];
        async function* stamped(): AsyncIterable<Json[][]> {
          for await (const chunk of rows.chunks) yield chunk.map((row) => [...row, ...stamp]);
        }
        const columns = [
          ...rows.columns,
          { name: 'modelVersion', type: 'VARCHAR' },
          { name: 'timestamp', type: 'TIMESTAMP' },
        ];
        return printRows({ ...rows, columns, chunks: stamped() }, flags.format);
      },
    ),
  );
}

async function findModel(what: string, store: string): Promise<{ body: Buffer; source: string }> {
  if (existsSync(what) && !(JOB_NAME.test(what) && statSync(what).isDirectory())) {
    if (statSync(what).isDirectory())
      throw new UserError('bad-model', `${what} is a folder. Give a model's file, such as models/model.json in it.`);
    return { body: await readFile(what), source: what };
  }
  if (!JOB_NAME.test(what)) throw new UserError('missing-file', `There is no model file ${what}. Check the path.`);
  return latestModel(await openStore(store), what);
}
