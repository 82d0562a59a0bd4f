import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { fingerprint } from '../../common/documents.js';
import { codeOf } from '../../common/errors.js';

/** A name for something that this process holds, from which others can tell whether it still runs. */
export function newHolder(): string {
  return [fingerprint(hostname(), 8), process.pid, randomUUID().slice(0, 8)].join('-');
}

/** Whether a holder was a process on this machine that has since ended. */
export function isDead(holder: string): boolean {
  const [host, pid] = holder.split('-');
  if (host !== fingerprint(hostname(), 8)) return false;
  try {
    return !process.kill(Number(pid), 0);
  } catch (error) {
    return codeOf(error) === 'ESRCH';
  }
}
