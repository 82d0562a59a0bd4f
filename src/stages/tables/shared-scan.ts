import { fingerprint } from '../../common/documents.js';
import { pack } from '../../common/pack.js';
import type { Scheduler } from '../../runtime/scheduler.js';
import type { Step } from '../../sql/flow.js';
import type { Part } from '../../sql/table.js';
import { runSteps, type StageStep } from './steps.js';

/** More in one task would risk its time limit. */
const MOST_STEPS = 16;

interface Waiting extends StageStep {
  settle(parts: Promise<Part[]>): void;
}

/**
 * Lets stages that read one table share its scan. They all start when that table is ready, so each one's first
 * step waits here for the others', and those that read the same parts go into the same tasks. Which steps share
 * depends on the job alone, never on timing, so a restarted driver asks for the same tasks.
 */
export class SharedScan {
  private readonly arrived = new Map<string, Waiting | undefined>();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly stages: readonly string[],
  ) {}

  async run(stage: string, step: Step): Promise<Part[]> {
    if (this.arrived.has(stage)) return (await runSteps(this.scheduler, [{ stage, step }]))[0];
    return new Promise((settle) => this.arrive(stage, { stage, step, settle }));
  }

  /** Must be called when a stage ends, in case it never came with a step. */
  leave(stage: string): void {
    if (!this.arrived.has(stage)) this.arrive(stage, undefined);
  }

  private arrive(stage: string, waiting: Waiting | undefined): void {
    this.arrived.set(stage, waiting);
    if (this.arrived.size < this.stages.length) return;
    const alike = new Map<string, Waiting[]>();
    for (const each of this.stages.flatMap((name) => this.arrived.get(name) ?? [])) {
      const { phase, tasks } = each.step;
      const reads = fingerprint([phase, tasks.map((views) => Object.values(views).map(({ parts }) => parts))]);
      alike.set(reads, [...(alike.get(reads) ?? []), each]);
    }
    for (const group of [...alike.values()].flatMap((steps) => pack(steps, () => 1, MOST_STEPS))) {
      const results = runSteps(this.scheduler, group);
      for (const [index, { settle }] of group.entries()) settle(results.then((parts) => parts[index]));
    }
  }
}
