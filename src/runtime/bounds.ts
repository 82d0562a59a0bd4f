import { UserError } from '../common/errors.js';
import { counted, formatCount } from '../common/quantities.js';

/** What a run may use before it is stopped. */
export interface Bounds {
  tasks: number;
  /** Lambda's own loop detection is off for the driver, so this is what ends an endless chain of hand-overs. */
  handovers: number;
  hours: number;
  dollars: number;
}

export const DEFAULT_BOUNDS: Bounds = { tasks: 200_000, handovers: 200, hours: 12, dollars: 20 };

/** Each bound at the lower of the two. */
export function tighter(outer: Partial<Bounds>, inner: Partial<Bounds> = {}): Partial<Bounds> {
  const names = Object.keys(DEFAULT_BOUNDS) as (keyof Bounds)[];
  return Object.fromEntries(names.map((name) => [name, Math.min(outer[name] ?? Infinity, inner[name] ?? Infinity)]));
}

const EXCESSES: Record<keyof Bounds, (most: number) => string> = {
  tasks: (most) => `needs more than ${counted(most, 'task')}. Raise partitionSize`,
  handovers: (most) => `did not finish in ${formatCount(most)} hand-overs. Give it more workers`,
  hours: (most) => `did not finish in ${counted(most, 'hour')}. Give it more workers`,
  dollars: (most) => `has cost more than an estimated $${most}. Give it less to do`,
};

export function checkBound(bounds: Partial<Bounds> | undefined, name: keyof Bounds, used: number): void {
  const most = bounds?.[name] ?? Infinity;
  if (!(used > most)) return;
  const cure = `or raise limits.${name}, which both the job and the stack can set`;
  throw new UserError(`limit-${name}`, `The run was stopped: it ${EXCESSES[name](most)}, ${cure}.`);
}
