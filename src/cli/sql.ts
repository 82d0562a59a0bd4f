import { fromFailure, MayflyError } from '../common/errors.js';
import { foldName } from '../common/names.js';
import type { LocalEngine } from '../engines/local/engine.js';
import { readResultTable } from '../engines/local/results.js';
import { type Submission, submit } from '../engines/local/submit.js';
import type { ReadOptions } from '../input/options.js';
import { MAIN_TABLE } from '../job/schema.js';
import { parseJob } from '../stages/job.js';
import type { EngineFlags, Format, ReadFlags } from './flags.js';
import { formatPlan } from './plan.js';
import { pathsByTable, withReadOptions } from './read-flags.js';
import { printRows, type Rows } from './rows.js';
import { checkWritable, follow, withEngine } from './session.js';
import { print, reportWarnings } from './terminal.js';

export interface PrintFlags extends EngineFlags {
  format: Format;
  explain?: boolean;
}

interface SqlFlags extends PrintFlags, ReadFlags {
  input?: string[];
}

export async function sqlCommand(sql: string, flags: SqlFlags): Promise<void> {
  const paths = pathsByTable(flags.input);
  const input = withReadOptions<ReadOptions>({}, flags);
  const others = Object.keys(paths).filter((name) => foldName(name) !== MAIN_TABLE);
  // Flags that name columns are about one table: the main one, if there is one.
  const { types: _, names: __, ...general } = input;
  const inputs = Object.fromEntries(others.map((name) => [name, Object.keys(paths).length > 1 ? general : input]));
  let stage = 'query';
  while (others.some((name) => foldName(name) === stage)) stage += '_result';
  const job = parseJob({ name: 'sql', input, inputs, stages: { [stage]: { kind: 'sql', sql } } }, 'The query');
  await checkWritable('--store', flags.store);
  await withEngine(flags, true, (engine) =>
    runStage(engine, { job, paths }, stage, flags, (rows) => printRows(rows, flags.format)),
  );
}

/** Runs a job of one stage that the user did not write, and hands over that stage's table. */
export async function runStage(
  engine: LocalEngine,
  submission: Submission,
  stage: string,
  flags: PrintFlags,
  take: (rows: Rows) => Promise<void>,
): Promise<void> {
  const unnamed = <T extends { stage?: string }>(item: T): T =>
    Object.assign(item, { stage: item.stage === stage ? undefined : item.stage });
  try {
    const manifest = await submit(
      engine.store,
      { ...submission, partitionBytes: flags.partitionSize },
      engine.pool.concurrency,
      flags.engine,
    );
    if (flags.explain) return await print(formatPlan(await engine.plan(manifest)));
    const metrics = await follow(engine, manifest, flags, flags.store !== undefined);
    reportWarnings(metrics.warnings.map(unnamed));
    if (metrics.error) throw fromFailure(metrics.error);
    const { rows: count = 0, columns: described = [] } = metrics.stages[stage];
    const columns = described.map(({ name, sqlType }) => ({ name, type: sqlType }));
    await take({ columns, count, chunks: readResultTable(engine.store, manifest, stage, columns) });
  } catch (error) {
    throw error instanceof MayflyError ? unnamed(error) : error;
  }
}
