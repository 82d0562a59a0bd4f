import type { TaskEvent } from '../runtime/scheduler.js';
import { tell } from './terminal.js';

const LINE_EVERY_MILLISECONDS = 3000;

export interface Progress {
  onEvent(event: TaskEvent): void;
  end(): void;
}

/** Says every few seconds which stages have tasks under way. A short run prints nothing. */
export function createProgress(quiet: boolean): Progress {
  const stages = new Map<string, { queued: number; done: number }>();
  const report = (): void => {
    const busy = [...stages].filter(([name, { queued, done }]) => done < queued && !name.startsWith('_'));
    if (busy.length > 0) tell(busy.map(([name, { queued, done }]) => `${name}: ${done} of ${queued} tasks`).join('; '));
  };
  const timer = quiet ? undefined : setInterval(report, LINE_EVERY_MILLISECONDS);
  return {
    onEvent({ type, stages: names }) {
      for (const name of names) {
        const counts = stages.get(name) ?? { queued: 0, done: 0 };
        if (type === 'task-queued') counts.queued++;
        if (type === 'task-committed') counts.done++;
        stages.set(name, counts);
      }
    },
    end: () => clearInterval(timer),
  };
}
