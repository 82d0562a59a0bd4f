import { existsSync, statSync } from 'node:fs';
import { UserError } from '../common/errors.js';
import type { LocalEngine } from '../engines/local/engine.js';
import { type FoundJob, findJob, isJobFile, loadJobFile, unknownJob } from '../engines/local/find-job.js';
import { submit } from '../engines/local/submit.js';
import { JOB_NAME } from '../job/schema.js';
import { autoJob } from '../stages/auto-job.js';
import { concludeRun, type OutcomeFlags } from './conclude.js';
import { DEFAULT_STORE, type EngineFlags, type ReadFlags } from './flags.js';
import { formatPlan } from './plan.js';
import { pathsByTable, withReadOptions } from './read-flags.js';
import { checkWritable, follow, withEngine } from './session.js';
import { print } from './terminal.js';

interface RunFlags extends EngineFlags, ReadFlags, OutcomeFlags {
  input?: string[];
  target?: string;
  seed?: number;
  dryRun?: boolean;
  sampleRows?: number;
}

export async function runCommand(what: string, flags: RunFlags): Promise<void> {
  await checkWritable('--store', flags.store ?? DEFAULT_STORE);
  await withEngine(flags, false, async (engine) => {
    const found = await jobFor(what, engine);
    if (found && flags.target !== undefined) {
      throw new UserError(
        'bad-flag',
        `--target goes with a data file. The job "${found.job.name}" names its own targets.`,
      );
    }
    const { job, ...rest } = found ?? { job: autoJob(flags.target) };
    const submission = {
      ...rest,
      job: { ...job, input: withReadOptions(job.input, flags) },
      paths: pathsByTable(found ? flags.input : [`data=${what}`, ...(flags.input ?? [])]),
      seed: flags.seed,
      partitionBytes: flags.partitionSize,
      sampleRows: flags.sampleRows,
    };
    if (!flags.dryRun) await checkWritable('--out', flags.out);
    const manifest = await submit(engine.store, submission, engine.pool.concurrency, flags.engine);
    if (!flags.dryRun) return concludeRun(engine.store, await follow(engine, manifest, flags), flags);
    const plan = await engine.plan(manifest);
    await print(flags.json ? `${JSON.stringify(plan, null, 2)}\n` : formatPlan(plan));
  });
}

/** The job that an argument names, or undefined if it is data. */
async function jobFor(what: string, { store }: LocalEngine): Promise<FoundJob | undefined> {
  if (isJobFile(what)) return loadJobFile(what);
  if (!JOB_NAME.test(what) || (existsSync(what) && statSync(what).isFile())) return undefined;
  const found = await findJob(what, store);
  if (!found && !existsSync(what)) throw await unknownJob(what, store);
  return found;
}
