import { prices } from '../common/prices.js';
import { GB, MB, sum } from '../common/quantities.js';
import type { TaskRecord } from '../runtime/scheduler.js';
import type { Invoker } from '../runtime/task.js';
import type { Manifest } from './manifest.js';

export const DRIVER_MEMORY_BYTES = 1769 * MB;

export interface TaskCounts {
  map: number;
  reduce: number;
  /** Steps that Spark ran, if any. */
  spark?: number;
}

/** An estimate in dollars at list prices. For a run on this machine, it is what the same tasks would cost on Lambda. */
export interface Cost {
  total: number;
  lambda: number;
  s3: number;
  emr?: number;
}

/** What the work took. Unlike the results, this differs from run to run. */
export interface WorkMetrics {
  partitionBytes: number;
  tasks: TaskCounts;
  retries: number;
  workerSeconds: number;
  peakWorkerMemoryBytes: number;
  shuffledBytes: number;
  /** The workers' requests to the store. */
  requests: { reads: number; writes: number };
  cost: Cost;
}

/** A task that several stages share counts for each. */
export function countTasks(records: readonly TaskRecord[], stage?: string): TaskCounts {
  const own = records.filter(({ stages }) => stage === undefined || stages.includes(stage));
  const [map, reduce, spark] = ['map', 'reduce', 'spark'].map(
    (kind) => own.filter(({ phase }) => phase === kind).length,
  );
  return { map, reduce, ...(spark > 0 && { spark }) };
}

export function workMetrics(
  records: readonly TaskRecord[],
  { partitionBytes }: Pick<Manifest, 'partitionBytes'>,
  { memoryBytes }: Pick<Invoker['resources'], 'memoryBytes'>,
  emr?: number,
): WorkMetrics {
  const tasks = records.filter(({ phase }) => phase !== 'spark');
  const total = (of: (record: TaskRecord) => number): number => sum(tasks.map(of));
  const workerSeconds = total(({ startedAt, endedAt }) => endedAt - startedAt) / 1000;
  const requests = { reads: total(({ usage }) => usage.reads), writes: total(({ usage }) => usage.writes) };
  const gbSeconds = (workerSeconds * memoryBytes + busySeconds(tasks) * DRIVER_MEMORY_BYTES) / GB;
  const onArm = process.env.AWS_LAMBDA_FUNCTION_NAME !== undefined && process.arch === 'arm64';
  const lambda =
    gbSeconds * prices.lambdaGbSecond[onArm ? 'arm64' : 'x64'] + total(({ attempt }) => attempt) * prices.lambdaRequest;
  const s3 = requests.reads * prices.s3Read + requests.writes * prices.s3Write;
  return {
    partitionBytes,
    tasks: countTasks(records),
    retries: total(({ attempt }) => attempt - 1),
    workerSeconds,
    peakWorkerMemoryBytes: tasks.reduce((most, { peakMemoryBytes }) => Math.max(most, peakMemoryBytes), 0),
    shuffledBytes: total(({ usage }) => usage.shuffledBytes),
    requests,
    cost: { total: lambda + s3 + (emr ?? 0), lambda, s3, emr },
  };
}

/** How long at least one task was under way, which is when a driver waits and is paid for. */
function busySeconds(tasks: readonly TaskRecord[]): number {
  let [busy, end] = [0, 0];
  for (const { startedAt, endedAt } of tasks.toSorted((a, b) => a.startedAt - b.startedAt)) {
    busy += Math.max(0, endedAt - Math.max(startedAt, end));
    end = Math.max(end, endedAt);
  }
  return busy / 1000;
}
