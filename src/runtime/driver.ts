import { setMaxListeners } from 'node:events';
import { FORMAT_VERSION } from '../common/documents.js';
import { type Failure, MayflyError, toFailure } from '../common/errors.js';
import type { Cluster } from './cluster.js';
import { keys } from './keys.js';
import { acquireLease, holdLease, type LeaseSetup, releaseLease } from './lease.js';
import { closeRun, type RunHeader, type RunOutcome, recordOutcome } from './run-state.js';
import { Scheduler, type TaskEvent } from './scheduler.js';
import { readDocument } from './store.js';
import type { Invoker } from './task.js';

/** Lambda's own loop detection is off for the driver, so this is what ends a run that makes no progress. */
const MAX_TURNS = 200;

/** The work of a run. It starts from the top on each turn, and must ask for the same tasks each time. */
export interface Program {
  /** Publishes the run's files, and gives the rest of `metrics.json`. */
  run(scheduler: Scheduler): Promise<object>;
  /** The rest of `metrics.json` for a run that failed. */
  partial(): object;
  /** Writes what is made from the outcome, before `metrics.json` ends the run. */
  conclude?(outcome: RunOutcome): Promise<void>;
}

export interface DriverSetup extends Omit<LeaseSetup, 'run'> {
  invoker: Invoker;
  cluster?: Cluster;
  /** For a driver whose time is limited: when to stop starting tasks, and when to stop waiting for them. */
  deadline?: { lastStart: number; end: number };
  /** Stops the turn at once. The run can be resumed. */
  signal?: AbortSignal;
  onEvent?(event: TaskEvent): void;
}

export type Turn =
  | { state: 'ended'; outcome: RunOutcome }
  /** Work is left, and the lease is free for the next driver. */
  | { state: 'paused' }
  /** Another driver has the run. */
  | { state: 'taken' };

/** Takes one turn at a run: from its commits so far until it ends, or until this driver must stop. */
export async function drive(header: RunHeader, program: Program, driver: DriverSetup): Promise<Turn> {
  const { store, clock } = driver;
  const setup = { ...driver, run: header.runId };
  const lease = await acquireLease(setup);
  if (!lease) return { state: 'taken' };
  const readOutcome = (): Promise<RunOutcome | undefined> =>
    readDocument<RunOutcome>(store, keys.metrics(header.job, header.runId));

  let outcome = await readOutcome();
  if (!outcome) {
    const ending = lease.turns > MAX_TURNS ? tooManyTurns(program) : await takeTurn(program, setup);
    if (ending === 'paused') await releaseLease(setup);
    if (typeof ending === 'string') return { state: ending };
    const { runId, job, engine, submittedAt } = header;
    const mine: RunOutcome = {
      formatVersion: FORMAT_VERSION,
      job,
      runId,
      status: ending.error ? 'failed' : 'succeeded',
      engine,
      submittedAt,
      endedAt: new Date(clock.now()).toISOString(),
      turns: lease.turns,
      error: ending.error,
      ...ending.details,
    };
    await program.conclude?.(mine);
    await recordOutcome(store, mine);
    outcome = (await readOutcome()) ?? mine;
  }
  await driver.cluster?.release();
  await closeRun(store, outcome);
  return { state: 'ended', outcome };
}

interface Ending {
  details: object;
  error?: Failure;
}

function tooManyTurns(program: Program): Ending {
  const message = `The run did not finish in ${MAX_TURNS} turns of the driver. Give it more workers, or less data.`;
  return { details: program.partial(), error: toFailure(new MayflyError('too-many-turns', message)) };
}

async function takeTurn(program: Program, setup: DriverSetup & LeaseSetup): Promise<Ending | 'paused' | 'taken'> {
  const { clock, deadline, signal } = setup;
  const stop = new AbortController();
  const over = new AbortController();
  setMaxListeners(0, stop.signal);
  const scheduler = await Scheduler.start({ ...setup, signal: stop.signal });
  const never = new Promise<never>(() => {});

  const renewing = holdLease(setup, over.signal);
  const lost = renewing.then((held) => (held ? never : ('taken' as const)));
  const interrupted = new Promise<'paused'>((resolve) => {
    if (signal?.aborted) resolve('paused');
    signal?.addEventListener('abort', () => resolve('paused'), { signal: over.signal });
  });
  const outOfTime = deadline
    ? clock.sleep(deadline.lastStart - clock.now(), over.signal).then(async () => {
        stop.abort();
        await scheduler.drain(clock.sleep(deadline.end - clock.now(), over.signal));
        return 'paused' as const;
      })
    : never;
  const finished = program.run(scheduler).then(
    (details): Ending => ({ details }),
    (error): Ending | Promise<never> =>
      stop.signal.aborted ? never : { details: program.partial(), error: toFailure(error) },
  );

  const ending = await Promise.race([finished, lost, interrupted, outOfTime]);
  stop.abort();
  over.abort();
  await Promise.all([scheduler.drain(Promise.resolve()), renewing]);
  return ending;
}
