import { FORMAT_VERSION } from '../common/documents.js';
import type { Failure } from '../common/errors.js';
import { keys } from './keys.js';
import { acquireLease, releaseLease } from './lease.js';
import { closeRun, headerOf, type RunHeader, type RunOutcome, recordOutcome } from './run-state.js';
import { readDocument } from './store.js';
import { CANCELLED, type Program, type TurnSetup, takeTurn } from './turn.js';

export interface DriverSetup extends Omit<TurnSetup, 'header'> {
  /** The codes of failures that leave the run to a later turn. The store being out of reach is always one. */
  passingFaults?: readonly string[];
  /** Tells others how the run ended. After a crash it is called again, until it has returned once. */
  announce?(outcome: RunOutcome): Promise<void>;
}

export type Turn =
  | { state: 'ended'; outcome: RunOutcome }
  /** Work is left, and the lease is free for the next driver. */
  | { state: 'paused'; cause?: Failure }
  /** The same, but there is nothing to do until a cluster has finished a step. */
  | { state: 'waiting' }
  /** Another driver has the run. */
  | { state: 'taken' };

/** Takes one turn at a run, and ends the run if that turn finishes it. */
export async function drive(run: RunHeader, program: Program, driver: DriverSetup): Promise<Turn> {
  const { store, clock, passingFaults = [] } = driver;
  const header = headerOf(run);
  const setup = { ...driver, header };
  const commits = new Set((await store.list(keys.commits(run.runId))).map(({ key }) => key));
  const lease = await acquireLease(setup, commits.size);
  if (!lease) return { state: 'taken' };
  const readOutcome = (): Promise<RunOutcome | undefined> => readDocument<RunOutcome>(store, keys.metrics(header));

  let outcome = await readOutcome();
  if (!outcome) {
    const { reason, failure, progress } = await takeTurn(program, setup, lease, commits);
    if (reason === 'taken') return { state: 'taken' };
    if (reason !== 'finished' || (failure && ['store-unavailable', ...passingFaults].includes(failure.code))) {
      const waiting = reason === 'waiting';
      // If this fails too, the lease lapses by itself.
      const left = await releaseLease(setup, { waiting, cause: failure, progress }).catch(() => undefined);
      return waiting && !left?.poked && !left?.cancelled ? { state: 'waiting' } : { state: 'paused', cause: failure };
    }
    const mine: RunOutcome = {
      formatVersion: FORMAT_VERSION,
      ...header,
      status: !failure ? 'succeeded' : failure.code === CANCELLED ? 'cancelled' : 'failed',
      endedAt: new Date(clock.now()).toISOString(),
      turns: lease.turns,
      error: failure,
      ...program.details(),
    };
    // A driver that lost the run without knowing must not write over the files of the one that ended it.
    if (!(await store.head(keys.metrics(header)))) await program.conclude?.(mine);
    await recordOutcome(store, mine);
    outcome = (await readOutcome()) ?? mine;
  }
  // The lease stays until these are done, so the sweep brings another driver if this one dies now.
  const duties = [driver.cluster?.release(), driver.announce?.(outcome)];
  await Promise.allSettled(duties);
  await Promise.all(duties);
  await closeRun(store, outcome);
  return { state: 'ended', outcome };
}
