import { UserError } from '../common/errors.js';
import { suggest } from '../common/names.js';
import { keys } from '../runtime/keys.js';
import { unfinishedRuns } from '../runtime/lease.js';
import { readDocument } from '../runtime/store.js';
import type { Manifest } from '../stages/manifest.js';
import { concludeRun, type OutcomeFlags } from './conclude.js';
import type { EngineFlags } from './flags.js';
import { checkWritable, follow, withEngine } from './session.js';

export async function resumeCommand(id: string | undefined, flags: EngineFlags & OutcomeFlags): Promise<void> {
  await checkWritable('--out', flags.out);
  await withEngine(flags, false, async (engine) => {
    const { store } = engine;
    const runs = (await unfinishedRuns(store)).map(({ header }) => header.runId);
    const run = id ?? runs.at(-1);
    const manifest = run && runs.includes(run) ? await readDocument<Manifest>(store, keys.manifest(run)) : undefined;
    if (!manifest) {
      const what = id ? `unfinished run "${id}"` : 'unfinished run';
      throw new UserError('unknown-run', `There is no ${what} in ${store.location}.${suggest(id ?? '', runs)}`);
    }
    await concludeRun(store, await follow(engine, manifest, flags), flags);
  });
}
