import { UserError } from '../../common/errors.js';
import type { Clock } from '../../runtime/clock.js';
import { drive, type Turn } from '../../runtime/driver.js';
import { keys } from '../../runtime/keys.js';
import { unfinishedRuns } from '../../runtime/lease.js';
import type { RunHeader } from '../../runtime/run-state.js';
import { createDocument, type ObjectInfo, readDocument, type Store } from '../../runtime/store.js';
import type { Invoker } from '../../runtime/task.js';
import type { Program } from '../../runtime/turn.js';
import type { Manifest } from '../../stages/manifest.js';
import { Pipeline } from '../../stages/pipeline.js';
import type { DeployedJobs } from './deployed-jobs.js';
import type { QueueMessage } from './settings.js';
import { decodeEventKey, headerFor, manifestFor, triggerOf } from './trigger.js';

/** A driver starts tasks for this share of its time, and waits for them until the second. Then it hands over. */
const STARTING_SHARE = 0.7;
const WAITING_SHARE = 0.92;

export interface DispatcherPorts {
  store: Store;
  invoker: Invoker;
  clock: Clock;
  jobs: DeployedJobs;
  /** Looks at one version of an upload, or at the current one. */
  headUpload(key: string, versionId: string | undefined): Promise<ObjectInfo | undefined>;
  send(message: QueueMessage): Promise<void>;
  log(message: string, fields: Record<string, unknown>): void;
}

/** One invocation of the driver. */
export interface Invocation {
  id: string;
  startedAt: number;
  seconds: number;
}

interface UploadRecord {
  eventTime?: string;
  s3?: { object: { key: string; versionId?: string } };
}

/** Acts on the messages of the driver's queue: uploads, wake-ups and the sweep. */
export class Dispatcher {
  constructor(
    private readonly ports: DispatcherPorts,
    private readonly invocation: Invocation,
  ) {}

  async handle(body: string): Promise<void> {
    const message: QueueMessage | { type?: undefined; Records?: UploadRecord[] } = JSON.parse(body);
    if (message.type === 'sweep') return this.sweep();
    if (message.type === 'wake') return this.wake(message.run);
    // The event with which S3 tests a new queue has no records.
    for (const record of message.Records ?? []) await this.start(record);
  }

  private async start({ s3, eventTime }: UploadRecord): Promise<void> {
    const { store, jobs, headUpload } = this.ports;
    if (!s3 || !triggerOf(decodeEventKey(s3.object.key))) return;
    const { key, versionId } = s3.object;
    // Emulators leave keys unencoded.
    const upload = (await headUpload(decodeEventKey(key), versionId)) ?? (await headUpload(key, versionId));
    const trigger = upload && triggerOf(upload.key);
    if (!upload || !trigger) return;
    const header = headerFor(trigger, upload, eventTime);
    if (await store.head(keys.metrics(header))) return;
    let manifest: Manifest;
    try {
      manifest = await createDocument(
        store,
        keys.manifest(header.runId),
        await manifestFor(store, jobs, header, trigger, upload),
      );
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      // Nobody is watching, so the mistake becomes a failed run where the results would have been.
      await this.turn(header, { run: () => Promise.reject(error), details: () => ({ warnings: [], stages: {} }) });
      return;
    }
    await this.run(manifest);
  }

  private async wake(run: string): Promise<void> {
    const { store } = this.ports;
    const manifest = await readDocument<Manifest>(store, keys.manifest(run));
    // With its work expired there is nothing to go on from.
    if (!manifest) await store.delete(keys.lease(run));
    else if (manifest.engine === 'lambda') await this.run(manifest);
  }

  /** Wakes each run whose driver died without a word. */
  private async sweep(): Promise<void> {
    const { store, clock, send } = this.ports;
    for (const lease of await unfinishedRuns(store))
      if (lease.expiresAt < clock.now()) await send({ type: 'wake', run: lease.header.runId });
  }

  private async run(manifest: Manifest): Promise<void> {
    const { store, invoker, send } = this.ports;
    const { state } = await this.turn(manifest, new Pipeline(manifest, store, invoker.resources));
    if (state === 'paused') await send({ type: 'wake', run: manifest.runId });
  }

  private async turn(header: RunHeader, program: Program): Promise<Turn> {
    const { store, invoker, clock, log } = this.ports;
    const { id, startedAt, seconds } = this.invocation;
    const deadline = {
      lastStart: startedAt + seconds * 1000 * STARTING_SHARE,
      end: startedAt + seconds * 1000 * WAITING_SHARE,
    };
    const turn = await drive(header, program, { store, invoker, clock, holder: id, deadline });
    // An error's message can quote a cell, so it stays in the bucket.
    const outcome = turn.state === 'ended' ? { status: turn.outcome.status, code: turn.outcome.error?.code } : {};
    log(`turn ${turn.state}`, { runId: header.runId, job: header.job, ...outcome });
    return turn;
  }
}
