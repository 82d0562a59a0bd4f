import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { fingerprint } from '../../common/documents.js';
import { codeOf } from '../../common/errors.js';

/** A name for something that this process holds, from which others can tell whether it still runs. */
export function newHolder(): string {
  return [fingerprint(hostname(), 8), process.pid, randomUUID().slice(0, 8), birthOf(process.pid) ?? ''].join('-');
}

/** Whether a holder was a process on this machine that has since ended. */
export function isDead(holder: string): boolean {
  const [host, pid, , birth] = holder.split('-');
  if (host !== fingerprint(hostname(), 8)) return false;
  try {
    process.kill(Number(pid), 0);
  } catch (error) {
    return codeOf(error) === 'ESRCH';
  }
  // In a container or on Lambda, the next process is likely to get the very same id.
  return Boolean(birth) && birth !== (birthOf(Number(pid)) ?? birth);
}

/** Deletes each folder in `root` that is named by `prefix` and a dead holder: a killed process cannot clear its own. */
export async function clearAfterDead(root: string, prefix: string): Promise<void> {
  const names = await readdir(root).catch(() => []);
  for (const name of names.filter((each) => each.startsWith(prefix) && isDead(each.slice(prefix.length)))) {
    await rm(join(root, name), { recursive: true, force: true }).catch(() => {});
  }
}

/** When a process started, on Linux. One that has ended, and that its parent has not yet waited for, gives `ended`. */
function birthOf(pid: number): string | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
    // proc(5): after the name come the state, which is field 3, and the start time, which is field 22.
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return fields[0] === 'Z' ? 'ended' : fields[19];
  } catch {
    return undefined;
  }
}
