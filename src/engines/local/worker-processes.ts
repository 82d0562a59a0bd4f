import { type ChildProcess, fork } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { packageFile } from '../../common/package-files.js';

export const WORKER_ENTRY = packageFile('bin/worker.js');
/** More would only slow the driver's own start. */
export const FIRST_WORKERS = 2;

const spares: ChildProcess[] = [];

/** What a job's own code prints goes to stderr, because stdout carries the results. */
const start = (entry: URL): ChildProcess => fork(entry, { stdio: ['ignore', 2, 2, 'ipc'], execArgv: [] });

/** Starts workers before the command that needs them has loaded. Those that no pool takes end with this process. */
export function startSpareWorkers(most = availableParallelism()): void {
  while (spares.length < Math.min(FIRST_WORKERS, most)) {
    const spare = start(WORKER_ENTRY).on('error', () => {});
    spare.unref();
    spare.channel?.unref();
    spares.push(spare);
  }
}

/** A process that runs a script, and waits to be told its workspace. */
export function workerProcess(entry: URL): ChildProcess {
  const spare = entry === WORKER_ENTRY ? spares.shift() : undefined;
  if (!spare?.connected) return start(entry);
  spare.ref();
  spare.channel?.ref();
  return spare;
}
