import type { Warning } from '../common/errors.js';
import { sum } from '../common/quantities.js';
import { type ColumnType, columnTypeOf } from '../input/reading.js';
import type { RunOutcome } from '../runtime/run-state.js';
import type { TaskRecord } from '../runtime/scheduler.js';
import { rowsOf, type Table } from '../sql/table.js';
import type { InputMetrics } from './ingest/input.js';

export interface TaskCounts {
  map: number;
  reduce: number;
}

export interface TableMetrics {
  rows: number;
  columns: { name: string; type: ColumnType; sqlType: string }[];
}

/** A stage's entry. Each kind adds fields of its own. */
export interface StageMetrics extends Partial<TableMetrics> {
  kind: string;
  tasks: TaskCounts;
}

/** What the work took. Unlike the results, this differs from run to run. */
export interface WorkMetrics {
  partitionBytes: number;
  tasks: TaskCounts;
  retries: number;
  workerSeconds: number;
  peakWorkerMemoryBytes: number;
}

/** `metrics.json`. A run that failed has only what was known by then. */
export interface Metrics extends RunOutcome {
  seed: number;
  synthetic: boolean;
  input?: InputMetrics & { tasks: TaskCounts };
  /** The job's further input tables. */
  inputs?: Record<string, InputMetrics & { tasks: TaskCounts }>;
  warnings: Warning[];
  stages: Record<string, StageMetrics>;
  work?: WorkMetrics;
}

export function tableMetrics(table: Table): TableMetrics {
  return {
    rows: rowsOf(table),
    columns: table.columns.map(({ name, type }) => ({ name, type: columnTypeOf(type), sqlType: type })),
  };
}

/** A task that several stages share counts for each. */
export function countTasks(records: readonly TaskRecord[], stage?: string): TaskCounts {
  const own = records.filter(({ stages }) => stage === undefined || stages.includes(stage));
  const map = own.filter(({ phase }) => phase === 'map').length;
  return { map, reduce: own.length - map };
}

export function workMetrics(records: readonly TaskRecord[], partitionBytes: number): WorkMetrics {
  return {
    partitionBytes,
    tasks: countTasks(records),
    retries: sum(records.map(({ attempt }) => attempt - 1)),
    workerSeconds: sum(records.map(({ startedAt, endedAt }) => endedAt - startedAt)) / 1000,
    peakWorkerMemoryBytes: records.reduce((most, { peakMemoryBytes }) => Math.max(most, peakMemoryBytes), 0),
  };
}
