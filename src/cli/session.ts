import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, UserError } from '../common/errors.js';
import { LocalEngine } from '../engines/local/engine.js';
import { isS3, openStore } from '../engines/local/open-store.js';
import type { Manifest } from '../stages/manifest.js';
import type { Metrics } from '../stages/metrics.js';
import { DEFAULT_STORE, type EngineFlags } from './flags.js';
import { createDisplay } from './progress.js';
import { Interrupted, tell } from './terminal.js';

/** Runs a command with an engine. With `temporary`, and no `--store`, nothing of the run is left afterwards. */
export async function withEngine(
  flags: EngineFlags,
  temporary: boolean,
  action: (engine: LocalEngine) => Promise<void>,
): Promise<void> {
  if (flags.engine === 'lambda' || flags.engine === 'emr') {
    const cure = "To run on Lambda, upload the file to the stack's bucket, under input/<job>/.";
    throw new UserError(
      'unsupported-engine',
      `The command line cannot start a run on the ${flags.engine} engine. ${cure}`,
    );
  }
  const folder = temporary && !flags.store ? await mkdtemp(join(tmpdir(), 'mayfly-')) : undefined;
  const engine = new LocalEngine(await openStore(folder ?? flags.store ?? DEFAULT_STORE), flags.workers);
  engine.pool.warm(2);
  try {
    await action(engine);
  } finally {
    await engine.pool.close();
    if (folder) await rm(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}

/** Finds out before the work, not after it, that a folder cannot be written. */
export async function checkWritable(flag: string, folder: string | undefined): Promise<void> {
  if (folder === undefined || isS3(folder)) return;
  await mkdir(folder, { recursive: true }).catch((error) => {
    throw new UserError(
      'bad-flag',
      `${flag} ${folder} cannot be used as a folder (${messageOf(error)}). Choose another.`,
    );
  });
}

/** Drives a run to its end, with progress, and stops the workers at Ctrl-C. */
export async function follow(
  engine: LocalEngine,
  manifest: Manifest,
  flags: EngineFlags,
  resumable = true,
): Promise<Metrics> {
  const stop = new AbortController();
  const interrupt = (): void => stop.abort();
  const progress = createDisplay(flags.quiet);
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  const turn = await engine.drive(manifest, { signal: stop.signal, onProgress: progress.onProgress }).finally(() => {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
    progress.end();
  });
  if (turn.state === 'ended') return turn.outcome as Metrics;
  if (turn.state === 'taken') {
    throw new UserError(
      'run-busy',
      `Another process is driving run ${manifest.runId}. If it has died, try again in a minute.`,
    );
  }
  const store = flags.store ? ` --store ${JSON.stringify(flags.store)}` : '';
  tell(resumable ? `Stopped. To go on from here: mayfly resume ${manifest.runId}${store}` : 'Stopped.');
  throw new Interrupted();
}
