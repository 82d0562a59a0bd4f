import type { Clock } from './clock.js';
import { keys } from './keys.js';
import { readDocument, type Store, updateDocument } from './store.js';

const LEASE_MILLISECONDS = 60_000;

/** Marks a run as unfinished, and says which driver has it. */
export interface Lease {
  holder: string;
  expiresAt: number;
  /** How many drivers have held the run. */
  turns: number;
}

export interface LeaseSetup {
  store: Store;
  clock: Clock;
  run: string;
  /** Unique to this turn of this driver. */
  holder: string;
  /** Whether another holder is known to be dead, so that its lease need not be waited out. */
  isDead?(holder: string): boolean;
}

/** Gives the lease, or undefined while another driver has it. */
export async function acquireLease({ store, clock, run, holder, isDead }: LeaseSetup): Promise<Lease | undefined> {
  const lease = await updateDocument<Lease>(store, keys.lease(run), (current) => {
    if (current?.holder === holder) return undefined;
    if (current && current.expiresAt > clock.now() && !isDead?.(current.holder)) return undefined;
    return { holder, expiresAt: clock.now() + LEASE_MILLISECONDS, turns: (current?.turns ?? 0) + 1 };
  });
  return lease?.holder === holder ? lease : undefined;
}

/** Renews the lease until the signal fires (giving true) or another driver has taken it (giving false). */
export async function holdLease(setup: LeaseSetup, signal: AbortSignal): Promise<boolean> {
  for (;;) {
    await setup.clock.sleep(LEASE_MILLISECONDS / 4, signal);
    if (signal.aborted) return true;
    // A renewal that fails is tried again. At worst two drivers overlap, which commits make harmless.
    if (!(await setExpiry(setup, setup.clock.now() + LEASE_MILLISECONDS).catch(() => true))) return false;
  }
}

/** Lets the next driver in at once. The run stays listed as unfinished. */
export async function releaseLease(setup: LeaseSetup): Promise<void> {
  await setExpiry(setup, 0);
}

async function setExpiry({ store, run, holder }: LeaseSetup, expiresAt: number): Promise<boolean> {
  const lease = await updateDocument<Lease>(store, keys.lease(run), (current) =>
    current?.holder === holder ? { ...current, expiresAt } : undefined,
  );
  return lease?.holder === holder;
}

/** The unfinished runs, oldest first. */
export async function unfinishedRuns(store: Store): Promise<{ run: string; lease: Lease }[]> {
  const found: { run: string; lease: Lease }[] = [];
  for (const key of (await store.list(keys.leases)).map((object) => object.key).sort()) {
    const lease = await readDocument<Lease>(store, key);
    if (lease) found.push({ run: key.slice(keys.leases.length, -'.json'.length), lease });
  }
  return found;
}
