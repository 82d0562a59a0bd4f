import { systemClock } from '../runtime/clock.js';
import { requestCancel } from '../runtime/lease.js';
import type { EngineFlags } from './flags.js';
import { withUnfinished } from './resume.js';
import { print, printable } from './terminal.js';

/** A driver hears of a cancellation within seconds, but a run in a busy queue may wait long for one. */
const PATIENCE_MILLISECONDS = 70_000;

export async function cancelCommand(id: string | undefined, flags: EngineFlags): Promise<void> {
  await withUnfinished(id, flags, async (runner, run) => {
    await requestCancel(runner.store, run.runId);
    await runner.wake?.(run);
    const signal = AbortSignal.timeout(PATIENCE_MILLISECONDS);
    let turn = await runner.follow(run, { signal });
    while (turn.state === 'taken' && !signal.aborted) {
      await systemClock.sleep(500);
      turn = await runner.follow(run, { signal });
    }
    const status = turn.state === 'ended' ? turn.outcome.status : undefined;
    const news =
      status === 'cancelled'
        ? 'is cancelled'
        : status
          ? `had already ${status}`
          : 'will end as soon as a driver has it';
    await print(`Run ${run.runId} of ${printable(run.job)} ${news}.\n`);
  });
}
