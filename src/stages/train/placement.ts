import { pack } from '../../common/pack.js';
import { MB } from '../../common/quantities.js';
import { type AnyPass, type Dataset, inMemory, type Pass } from '../../ml/data/dataset.js';
import { PASSES, type Programs, type RunProgram, runProgram } from '../../ml/tuning/programs.js';
import { keys } from '../../runtime/keys.js';
import type { Operation, Workspace } from '../../runtime/task.js';
import type { StageContext } from '../stage.js';
import { loadState, saveState } from '../tables/state.js';
import { type BlockRef, openBlock } from './frames.js';

/** A table is trained on in one worker if it takes no more than this, or than this share of a smaller worker. */
const SINGLE_BYTES = 768 * MB;
const SINGLE_SHARE = 0.375;
/** The most results that one reducer merges. More are merged in levels. */
const FAN_IN = 32;

/** `inputs` is the number of features once they are encoded. */
export function fitsOneWorker(rows: number, columns: number, inputs: number, memoryBytes: number): boolean {
  return rows * (8 * (columns + inputs) + 64) <= Math.min(SINGLE_BYTES, memoryBytes * SINGLE_SHARE);
}

/** The dataset that a worker last used, so that its next task finds the preparations that were fitted on it. */
const recent = new WeakMap<Workspace, { key: string; data: Dataset }>();

/** Runs a whole program on a table that is one block. Gives the key of its result. */
export const fitOperation: Operation<{ block: BlockRef; program: keyof Programs; input: never }, string> = {
  name: 'fit',
  async run({ block: ref, program, input }, context) {
    const block = openBlock(context, ref);
    const last = recent.get(context.workspace);
    const data = last?.key === block.key ? last.data : inMemory(block);
    // Nothing that a failed task left half-made may be found again.
    recent.delete(context.workspace);
    const result = await runProgram(data, program, input);
    recent.set(context.workspace, { key: block.key, data });
    return saveState(context.store, context.outputKey('result.bin'), result);
  },
};

/** The first placement: the fits spread over workers, and each runs whole. */
export function inOneWorker(context: StageContext, block: BlockRef): RunProgram {
  return async (program, input) => {
    const key = await context.task(program === 'refit' ? 'reduce' : 'map', fitOperation, {
      block,
      program,
      input: input as never,
    });
    return loadState<never>(context.store, key);
  };
}

interface Request {
  pass: string;
  params: unknown;
}

const passNamed = (name: string): AnyPass => PASSES.find((pass) => pass.name === name) as AnyPass;

/** Runs a round's passes on one block. */
export const passOperation: Operation<{ block: BlockRef; round: string }, string> = {
  name: 'pass',
  async run({ block: ref, round }, context) {
    const block = openBlock(context, ref);
    const requests = await loadState<Request[]>(context.store, round);
    const results: [string, unknown][] = [];
    for (const { pass, params } of requests) results.push([pass, await passNamed(pass).map(block, params as never)]);
    return saveState(context.store, context.outputKey('stats.bin'), results);
  },
};

/** Merges blocks' statistics in order, so that sums come out the same each time. */
export const mergeOperation: Operation<string[], string> = {
  name: 'merge',
  async run([first, ...rest], { store, outputKey }) {
    let merged = await loadState<[string, unknown][]>(store, first);
    for (const key of rest) {
      const more = await loadState<[string, unknown][]>(store, key);
      merged = merged.map(([pass, stats], index) => [pass, passNamed(pass).merge(stats, more[index][1])]);
    }
    return saveState(store, outputKey('stats.bin'), merged);
  },
};

/**
 * The second placement: programs run in the driver, and each of their passes is a map over the blocks and a reduce.
 * Programs wait on nothing but passes, so when the event loop goes idle all have asked for their next, and those go
 * out as one round. That grouping depends on the results alone, so a restarted driver repeats it.
 */
export function overManyWorkers(context: StageContext, blocks: readonly BlockRef[]): RunProgram {
  let waiting: (Request & { resolve(stats: unknown): void; reject(error: unknown): void })[] = [];
  let rounds = 0;

  async function runRound(): Promise<void> {
    const requests = waiting;
    waiting = [];
    try {
      const round = `${keys.work(context.manifest.runId)}rounds/${context.name}/${rounds++}.bin`;
      await saveState(
        context.store,
        round,
        requests.map(({ pass, params }) => ({ pass, params })),
      );
      let level = await Promise.all(blocks.map((block) => context.task('map', passOperation, { block, round })));
      while (level.length > 1)
        level = await Promise.all(
          pack(level, () => 1, FAN_IN).map((group) => context.task('reduce', mergeOperation, group)),
        );
      const merged = await loadState<[string, unknown][]>(context.store, level[0]);
      for (const [index, { resolve }] of requests.entries()) resolve(merged[index][1]);
    } catch (error) {
      for (const { reject } of requests) reject(error);
    }
  }

  const data: Dataset = {
    split: blocks[0].split,
    spread: true,
    run: <Params, Stats>({ name }: Pass<Params, Stats>, params: Params) =>
      new Promise<Stats>((resolve, reject) => {
        if (waiting.push({ pass: name, params, resolve, reject }) === 1) setImmediate(runRound);
      }),
  };
  return (program, input) => runProgram(data, program, input);
}
