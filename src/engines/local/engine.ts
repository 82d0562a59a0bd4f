import { randomUUID } from 'node:crypto';
import { readdir, rm } from 'node:fs/promises';
import { availableParallelism, hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fingerprint } from '../../common/documents.js';
import { codeOf } from '../../common/errors.js';
import { packageFile } from '../../common/package-files.js';
import { systemClock } from '../../runtime/clock.js';
import { drive, type Turn } from '../../runtime/driver.js';
import { keys } from '../../runtime/keys.js';
import type { Progress } from '../../runtime/progress.js';
import { Scheduler } from '../../runtime/scheduler.js';
import type { Store } from '../../runtime/store.js';
import type { PlannedStage } from '../../stages/forecast.js';
import type { Manifest } from '../../stages/manifest.js';
import { Pipeline } from '../../stages/pipeline.js';
import { localSpark } from '../spark/local-spark.js';
import { WorkerPool } from './worker-pool.js';

const SCRATCH = '.mayfly-scratch-';

export interface TurnOptions {
  signal?: AbortSignal;
  onProgress?(progress: () => Progress): void;
}

/** Drives runs in this process, with a pool of workers on this machine. */
export class LocalEngine {
  readonly pool: WorkerPool;
  private readonly scratchRoot: string;

  constructor(
    readonly store: Store,
    workers = availableParallelism(),
  ) {
    // On the store's own disk, files can be linked rather than copied, and a spill does not land in a RAM disk.
    this.scratchRoot = store.pathOf?.('work') ?? tmpdir();
    const scratch = join(this.scratchRoot, SCRATCH + newHolder());
    this.pool = new WorkerPool({ workers, scratch, entry: packageFile('dist/bundles/worker.js') });
  }

  /** Runs a stored manifest from wherever its commits leave off. */
  async drive(manifest: Manifest, options: TurnOptions = {}): Promise<Turn> {
    const { store, pool } = this;
    const holder = newHolder();
    const program = new Pipeline(manifest, store, pool.resources);
    const turn = await drive(manifest, program, {
      ...options,
      store,
      invoker: pool,
      cluster: localSpark(store),
      clock: systemClock,
      holder,
      isDead,
    });
    // A folder has no rule that expires work, and work holds a copy of the data.
    if (turn.state === 'ended') await this.discard(manifest.runId);
    return turn;
  }

  /** Plans a run without starting it. */
  async plan(manifest: Manifest): Promise<PlannedStage[]> {
    const { store, pool } = this;
    const { signal } = new AbortController();
    try {
      const scheduler = new Scheduler({
        run: manifest.runId,
        store,
        invoker: pool,
        clock: systemClock,
        signal,
      });
      return await new Pipeline(manifest, store, pool.resources).plan(scheduler);
    } finally {
      await this.discard(manifest.runId);
    }
  }

  async discard(run: string): Promise<void> {
    await this.pool.close();
    await this.store.delete(keys.work(run));
    // A process that was killed could not clear its own.
    const names = await readdir(this.scratchRoot).catch(() => []);
    for (const name of names.filter((each) => each.startsWith(SCRATCH) && isDead(each.slice(SCRATCH.length)))) {
      await rm(join(this.scratchRoot, name), { recursive: true, force: true }).catch(() => {});
    }
  }
}

/** A name for something that this process holds, from which others can tell whether it still runs. */
function newHolder(): string {
  return [fingerprint(hostname(), 8), process.pid, randomUUID().slice(0, 8)].join('-');
}

/** Whether a holder was a process on this machine that has since ended. */
function isDead(holder: string): boolean {
  const [host, pid] = holder.split('-');
  if (host !== fingerprint(hostname(), 8)) return false;
  try {
    return !process.kill(Number(pid), 0);
  } catch (error) {
    return codeOf(error) === 'ESRCH';
  }
}
