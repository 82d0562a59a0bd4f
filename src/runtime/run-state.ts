import { encodeDocument, fingerprint } from '../common/documents.js';
import type { Failure } from '../common/errors.js';
import { keys } from './keys.js';
import { type Store, updateDocument } from './store.js';

/** What names a run, and orders it among its job's runs. */
export interface RunHeader {
  runId: string;
  job: string;
  engine: string;
  submittedAt: string;
}

/** The fields of `metrics.json` that the runtime owns. */
export interface RunOutcome extends RunHeader {
  formatVersion: number;
  status: 'succeeded' | 'failed';
  endedAt: string;
  /** How many drivers held the run: one, and one more for each hand-over or restart. */
  turns: number;
  error?: Failure;
}

/** `latest.json`. */
export type LatestRun = Pick<RunOutcome, 'runId' | 'status' | 'submittedAt'>;

/** Ids sort by time. The same time and identity give the same id, so an event that comes twice is one run. */
export function runIdFor(time: number, identity: unknown): string {
  const stamp = new Date(time).toISOString().replace(/[-:]|\.\d+Z/g, '');
  return `${stamp.replace('T', '-')}-${fingerprint(identity, 10)}`;
}

/** Writes `metrics.json`, whose presence ends the run. A run ends once: the first outcome stands. */
export async function recordOutcome(store: Store, outcome: RunOutcome): Promise<void> {
  await store.putIf(keys.metrics(outcome.job, outcome.runId), encodeDocument(outcome, 2), undefined);
}

/** Points `latest.json` at an ended run, unless a newer one ended first, and takes the run off the sweep's list. */
export async function closeRun(store: Store, { job, runId, status, submittedAt }: RunOutcome): Promise<void> {
  await updateDocument<LatestRun>(store, keys.latest(job), (latest) =>
    latest && `${latest.submittedAt} ${latest.runId}` >= `${submittedAt} ${runId}`
      ? undefined
      : { runId, status, submittedAt },
  );
  await store.delete(keys.lease(runId));
}
