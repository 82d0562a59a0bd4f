import { setMaxListeners } from 'node:events';
import pLimit, { type LimitFunction } from 'p-limit';
import { encodeDocument, fingerprint } from '../common/documents.js';
import { MayflyError } from '../common/errors.js';
import { attemptTask } from './attempts.js';
import { type Bounds, checkBound } from './bounds.js';
import type { Clock } from './clock.js';
import type { Cluster } from './cluster.js';
import { CostMeter } from './cost.js';
import { keys } from './keys.js';
import { noUsage } from './meter.js';
import { createDocument, requireDocument, type Store } from './store.js';
import {
  type Commit,
  type Invoker,
  MAX_INLINE_BYTES,
  type Operation,
  type Phase,
  type TaskEvent,
  type TaskRecord,
  type TaskRequest,
} from './task.js';

export type { TaskRecord };

const COMMIT_READS_AT_ONCE = 32;
/** A task straggles once it has taken this long, and this many times as long as the slowest of its kind. */
const STRAGGLING = { milliseconds: 20_000, times: 3 };

export interface Task<Input, Output> {
  /** The stages that the task works for. The first names it. */
  stages: string[];
  phase: Phase;
  operation: Operation<Input, Output>;
  input: Input;
}

type Owner = Pick<TaskRecord, 'stages' | 'phase'>;

export interface SchedulerSetup {
  run: string;
  store: Store;
  invoker: Invoker;
  cluster?: Cluster;
  clock: Clock;
  bounds?: Partial<Bounds>;
  /** What earlier turns cost. The meter knows that only once it has read all of their commits. */
  spent?: number;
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
  readonly meter: CostMeter;
  /** How many steps of Spark are under way with nobody waiting for them. */
  private parked = 0;
  /** How many of the tasks that were asked for have no commit. */
  private unfinished = 0;
  /** Set once the scheduler is closed. */
  private refuse?: () => void;
  private closed?: Promise<void>;
  private readonly results = new Map<string, Promise<unknown>>();
  /** By stage and operation, the longest that a task has taken. */
  private readonly slowest = new Map<string, number>();
  private readonly slots: LimitFunction;
  private readonly reads = pLimit(COMMIT_READS_AT_ONCE);
  private readonly underWay = new Set<Promise<unknown>>();
  private readonly abandon = new AbortController();

  /** `committed` is the keys of the run's commits so far. */
  constructor(
    private readonly setup: SchedulerSetup,
    private readonly committed: ReadonlySet<string> = new Set(),
  ) {
    this.slots = pLimit(setup.invoker.concurrency);
    this.meter = new CostMeter(setup.invoker.resources.memoryBytes);
    setMaxListeners(0, this.abandon.signal);
  }

  run<Input, Output>(task: Task<Input, Output>): Promise<Output> {
    const id = `${task.stages[0]}/${task.operation.name}-${fingerprint(task.input, 16)}`;
    return this.once(id, task, () => this.slots(() => this.track(this.invoke(id, task)))) as Promise<Output>;
  }

  get dollars(): number {
    return Math.max(this.setup.spent ?? 0, this.meter.cost.total);
  }

  /** How Spark names a key. */
  uri(key: string): string {
    return this.cluster().uri(key);
  }

  /** Runs `spark-submit` with some arguments, once for the run however often it is asked. */
  async submit(stages: string[], args: string[]): Promise<void> {
    const [stage] = stages;
    const id = `${stage}/spark-${fingerprint(args, 16)}`;
    await this.once(id, { stages, phase: 'spark' }, async () => {
      const { store, run, clock, signal } = this.setup;
      const { at } = await createDocument(store, keys.taskInput(run, id), { at: clock.now() });
      this.admit();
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

  /** Whether all that was asked for is done, but for steps that a cluster is working on. */
  get onlyWaitsForCluster(): boolean {
    return this.parked > 0 && this.records.length + this.parked === this.results.size;
  }

  /**
   * Takes no new task. Resolves as soon as the program needs one that has no commit, and so never if it has only its
   * publishing left: to cut that short would save nothing, and would leave half of the results.
   */
  close(): Promise<void> {
    this.closed ??= new Promise((resolve) => {
      this.refuse = resolve;
      if (this.unfinished > 0) resolve();
    });
    return this.closed;
  }

  /** Waits for the tasks under way, but only until `patience` resolves. They may still commit after that. */
  async drain(patience: Promise<void>): Promise<void> {
    await Promise.race([Promise.allSettled(this.underWay), patience]);
    this.abandon.abort();
  }

  private cluster(): Cluster {
    if (this.setup.cluster) return this.setup.cluster;
    throw new MayflyError('no-cluster', 'This run has no Spark to give a step to.');
  }

  private once(id: string, owner: Owner, start: () => Promise<Commit>): Promise<unknown> {
    const result = this.results.get(id) ?? this.complete(id, owner, start);
    this.results.set(id, result);
    return result;
  }

  private async complete(id: string, { stages, phase }: Owner, start: () => Promise<Commit>): Promise<unknown> {
    const { store, run, bounds, onEvent } = this.setup;
    const key = keys.commit(run, id);
    checkBound(bounds, 'tasks', this.results.size + 1);
    onEvent?.({ type: 'task-queued', stages });
    const { output, attempt, startedAt, endedAt, peakMemoryBytes, usage } = this.committed.has(key)
      ? await this.reads(() => requireDocument<Commit>(store, key))
      : await this.begin(start);
    const record = { id, stages, phase, attempt, startedAt, endedAt, peakMemoryBytes, usage };
    this.records.push(record);
    this.meter.add(record);
    this.slowest.set(kindOf(id), Math.max(this.slowest.get(kindOf(id)) ?? 0, endedAt - startedAt));
    onEvent?.({ type: 'task-committed', stages });
    return output;
  }

  private async begin(start: () => Promise<Commit>): Promise<Commit> {
    if (this.refuse) return new Promise<never>(this.refuse);
    this.unfinished++;
    const commit = await start();
    this.unfinished--;
    return commit;
  }

  private track<T>(work: Promise<T>): Promise<T> {
    this.underWay.add(work);
    return work.finally(() => this.underWay.delete(work));
  }

  private admit(): void {
    this.setup.signal.throwIfAborted();
    checkBound(this.setup.bounds, 'dollars', this.dollars);
  }

  private async invoke<Input>(id: string, task: Task<Input, unknown>): Promise<Commit> {
    this.admit();
    return attemptTask(await this.requestFor(id, task), {
      ...this.setup,
      abandon: this.abandon.signal,
      onRetry: () => this.setup.onEvent?.({ type: 'task-retried', stages: task.stages }),
      onLoss: (milliseconds) => this.meter.addLoss(milliseconds),
      // A rival takes only a slot that nothing else wants, and only if another such task shows what is usual.
      straggles: (milliseconds) =>
        this.setup.invoker.independent === true &&
        this.slots.activeCount * 2 <= this.setup.invoker.concurrency &&
        milliseconds > Math.max(STRAGGLING.milliseconds, STRAGGLING.times * (this.slowest.get(kindOf(id)) ?? Infinity)),
    });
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

const kindOf = (id: string): string => id.slice(0, id.lastIndexOf('-'));
