import pLimit, { type LimitFunction } from 'p-limit';
import { encodeDocument, fingerprint } from '../common/documents.js';
import { fromFailure, MayflyError } from '../common/errors.js';
import type { Clock } from './clock.js';
import type { Cluster } from './cluster.js';
import { keys } from './keys.js';
import { noUsage } from './meter.js';
import { createDocument, readDocument, requireDocument, type Store } from './store.js';
import { type Commit, type Invoker, MAX_INLINE_BYTES, type Operation, type Phase, type TaskRequest } from './task.js';

const MAX_ATTEMPTS = 4;
const COMMIT_READS_AT_ONCE = 32;

export interface Task<Input, Output> {
  /** The stages that the task works for. The first names it. */
  stages: string[];
  phase: Phase;
  operation: Operation<Input, Output>;
  input: Input;
}

/** A committed task, without its output. */
export interface TaskRecord extends Omit<Commit, 'output'> {
  id: string;
  stages: string[];
  phase: Phase | 'spark';
}

export interface TaskEvent {
  type: 'task-queued' | 'task-committed' | 'task-retried';
  stages: string[];
}

export interface SchedulerSetup {
  run: string;
  store: Store;
  invoker: Invoker;
  cluster?: Cluster;
  clock: Clock;
  /** Once this fires no task starts, and every task that waits rejects with its reason. */
  signal: AbortSignal;
  onEvent?(event: TaskEvent): void;
}

/**
 * Runs each task of a run until it has a commit. A task is named by its operation and input, so a program that
 * runs again asks for the same tasks, gets the committed ones back at once, and goes on where it had stopped.
 */
export class Scheduler {
  readonly records: TaskRecord[] = [];
  /** How many steps of Spark are under way with nobody waiting for them. */
  parked = 0;
  private readonly results = new Map<string, Promise<unknown>>();
  private readonly slots: LimitFunction;
  private readonly reads = pLimit(COMMIT_READS_AT_ONCE);
  private readonly underWay = new Set<Promise<unknown>>();
  private readonly abandon = new AbortController();

  private constructor(
    private readonly setup: SchedulerSetup,
    private readonly committed: Set<string>,
  ) {
    this.slots = pLimit(setup.invoker.concurrency);
  }

  static async start(setup: SchedulerSetup): Promise<Scheduler> {
    const commits = await setup.store.list(keys.commits(setup.run));
    return new Scheduler(setup, new Set(commits.map(({ key }) => key)));
  }

  run<Input, Output>(task: Task<Input, Output>): Promise<Output> {
    const id = `${task.stages[0]}/${task.operation.name}-${fingerprint(task.input, 16)}`;
    return this.once(id, task, () => this.slots(() => this.track(this.attempts(id, task)))) as Promise<Output>;
  }

  /** How Spark names a key. */
  uri(key: string): string {
    return this.cluster().uri(key);
  }

  /** Runs `spark-submit` with some arguments, once for the run however often it is asked. */
  async submit(stage: string, args: string[]): Promise<void> {
    const id = `${stage}/spark-${fingerprint(args, 16)}`;
    await this.once(id, { stages: [stage], phase: 'spark' }, async () => {
      const { store, run, clock, signal } = this.setup;
      const { at } = await createDocument(store, keys.taskInput(run, id), { at: clock.now() });
      if ((await this.track(this.cluster().advance({ id, stage, args }, signal))) === 'pending') {
        this.parked++;
        return new Promise<never>(() => {});
      }
      const times = { attempt: 1, startedAt: at, endedAt: clock.now() };
      return createDocument(store, keys.commit(run, id), {
        ...times,
        peakMemoryBytes: 0,
        usage: noUsage(),
        output: {},
      });
    });
  }

  private cluster(): Cluster {
    if (this.setup.cluster) return this.setup.cluster;
    throw new MayflyError('no-cluster', 'This run has no Spark to give a step to.');
  }

  private once(id: string, task: Pick<TaskRecord, 'stages' | 'phase'>, start: () => Promise<Commit>): Promise<unknown> {
    const result = this.results.get(id) ?? this.complete(id, task, start);
    this.results.set(id, result);
    return result;
  }

  /** Waits for the tasks under way, but only until `patience` resolves. They may still commit after that. */
  async drain(patience: Promise<void>): Promise<void> {
    await Promise.race([Promise.allSettled(this.underWay), patience]);
    this.abandon.abort();
  }

  private async complete(
    id: string,
    task: Pick<TaskRecord, 'stages' | 'phase'>,
    start: () => Promise<Commit>,
  ): Promise<unknown> {
    const { store, run, onEvent } = this.setup;
    const { stages, phase } = task;
    const key = keys.commit(run, id);
    onEvent?.({ type: 'task-queued', stages });
    const { output, attempt, startedAt, endedAt, peakMemoryBytes, usage } = this.committed.has(key)
      ? await this.reads(() => requireDocument<Commit>(store, key))
      : await start();
    this.records.push({ id, stages, phase, attempt, startedAt, endedAt, peakMemoryBytes, usage });
    onEvent?.({ type: 'task-committed', stages });
    return output;
  }

  private track<T>(work: Promise<T>): Promise<T> {
    this.underWay.add(work);
    return work.finally(() => this.underWay.delete(work));
  }

  private async attempts<Input>(id: string, task: Task<Input, unknown>): Promise<Commit> {
    const { store, invoker, clock, signal, run, onEvent } = this.setup;
    signal.throwIfAborted();
    const request = await this.requestFor(id, task);
    for (let attempt = 1, waits = 0; ; waits++) {
      const reply = await invoker.invoke({ ...request, attempt }, this.abandon.signal);
      if (reply.status === 'committed') return reply.commit ?? requireDocument(store, keys.commit(run, id));
      signal.throwIfAborted();
      if (reply.status === 'failed') {
        const { failure } = reply;
        if (failure.fault === 'user') throw fromFailure(failure);
        // A worker can die, or lose its reply, after it has committed.
        const commit = await readDocument<Commit>(store, keys.commit(run, id));
        if (commit) return commit;
        if (attempt++ === MAX_ATTEMPTS) {
          const message = `Task ${id} failed ${MAX_ATTEMPTS} times. The last time: ${failure.message}`;
          throw new MayflyError(failure.code, message, { cause: fromFailure(failure) });
        }
        onEvent?.({ type: 'task-retried', stages: task.stages });
      }
      await clock.sleep(backoff(id, waits), signal);
      signal.throwIfAborted();
    }
  }

  private async requestFor<Input>(id: string, task: Task<Input, unknown>): Promise<Omit<TaskRequest, 'attempt'>> {
    const { store, run } = this.setup;
    const request = { store: store.location, run, id, phase: task.phase, operation: task.operation.name };
    const document = encodeDocument({ input: task.input });
    if (document.length <= MAX_INLINE_BYTES) return { ...request, input: task.input };
    await store.put(keys.taskInput(run, id), document);
    return request;
  }
}

/** Doubles from 0.1 s to 10 s. The jitter keeps throttled tasks from coming back together. */
function backoff(id: string, waits: number): number {
  const jitter = Number.parseInt(fingerprint([id, waits], 4), 16) / 0x10000;
  return Math.min(10_000, 100 * 2 ** waits) * (0.5 + jitter / 2);
}
