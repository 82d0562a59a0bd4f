import { fromFailure } from '../common/errors.js';
import { openStore } from '../engines/local/open-store.js';
import { copyResults } from '../engines/local/results.js';
import { keys } from '../runtime/keys.js';
import { addressOf, type Store } from '../runtime/store.js';
import type { Metrics } from '../stages/metrics.js';
import { formatSummary } from './summary.js';
import { print, reportWarnings } from './terminal.js';

export interface OutcomeFlags {
  out?: string;
  json?: boolean;
}

/** Hands an ended run over to the user: its files, its warnings, and its summary or its error. */
export async function concludeRun(store: Store, metrics: Metrics, { out, json }: OutcomeFlags): Promise<void> {
  if (out) await copyResults(store, metrics, await openStore(out));
  reportWarnings(metrics.warnings);
  if (json) await print(`${JSON.stringify(metrics, null, 2)}\n`);
  if (metrics.error) throw fromFailure(metrics.error);
  if (!json) await print(formatSummary(metrics, out ?? addressOf(store, keys.published(metrics))));
}
