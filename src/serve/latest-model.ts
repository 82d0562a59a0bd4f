import { UserError } from '../common/errors.js';
import { suggest } from '../common/names.js';
import { keys } from '../runtime/keys.js';
import type { LatestRun } from '../runtime/run-state.js';
import { addressOf, collect, readDocument, type Store } from '../runtime/store.js';

const MODEL_KEY = /^results\/([^/]+)\/([^/]+)\/models\/([^/]+)\.json$/;

/** The model of a job's newest run that made one: that of the stage named `model`, or of its only train stage. */
export async function latestModel(store: Store, job: string): Promise<{ body: Buffer; source: string }> {
  const modelsIn = async (prefix: string): Promise<string[][]> => {
    const all = new Set((await store.list(prefix)).map(({ key }) => key));
    const found = [...all].flatMap((key) => [MODEL_KEY.exec(key) ?? []]).filter((match) => match.length > 0);
    // A run's files are there before it has ended, and count only from then.
    return found.filter(([, name, run]) => all.has(keys.metrics({ job: name, runId: run })));
  };
  const models = await modelsIn(`results/${job}/`);
  if (models.length === 0) {
    const jobs = [...new Set((await modelsIn('results/')).map(([, name]) => name))];
    throw new UserError(
      'no-model',
      `There is no model of a job named "${job}" in ${store.location}.${suggest(job, jobs) || ' Run the job first.'}`,
    );
  }
  const latest = await readDocument<LatestRun>(store, keys.latest({ job }));
  const runs = models.map(([, , run]) => run).sort();
  // Ids order runs only to the second.
  const newest = latest && runs.includes(latest.runId) ? latest.runId : runs.at(-1);
  const ofRun = models.filter(([, , run]) => run === newest);
  const chosen = ofRun.length === 1 ? ofRun[0] : ofRun.find(([, , , stage]) => stage === 'model');
  if (!chosen) {
    const files = ofRun.map(([key]) => addressOf(store, key)).join(', ');
    throw new UserError('no-model', `The job "${job}" makes several models. Give one's file: ${files}.`);
  }
  return { body: await collect(store.get(chosen[0])), source: addressOf(store, chosen[0]) };
}
