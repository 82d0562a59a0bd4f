import { counted } from '../../common/quantities.js';
import type { Metric } from '../../ml/evaluation/scores.js';
import type { CandidateMetrics, TrainMetrics } from '../../stages/train/results.js';
import { badge, folded, note, panel, shortened, table } from '../blocks.js';
import { bars } from '../charts/bars.js';
import { figure } from '../charts/canvas.js';
import { BLUE, INK } from '../charts/palette.js';
import { clipped, duration, isNumber, NO_VALUE, number } from '../format.js';
import { type Content, type Html, html } from '../html.js';
import { SCORES, score, scoreField } from './scores.js';

const MOST_CHARTED = 20;

function settingsOf(params: object): string {
  const text = Object.entries(params).map(
    ([name, value]) => `${name} ${Array.isArray(value) ? value.join('×') : value}`,
  );
  return clipped(text.join(', '), 200) || 'defaults';
}

function spread(metric: Metric, mean: number | null, deviation: number | null): string {
  return isNumber(mean) ? `${score(metric, mean)}${isNumber(deviation) ? ` ± ${number(deviation, 2)}` : ''}` : NO_VALUE;
}

function everySetting({ leaderboard, metric }: TrainMetrics): Html {
  const rows = shortened(leaderboard, { open: 60, most: 200, noun: 'setting' }, (some) =>
    table(some, [
      { head: 'Candidate', cell: ({ candidate }) => clipped(candidate), words: true },
      { head: 'Settings', cell: ({ params }) => settingsOf(params), words: true },
      {
        head: `${SCORES[metric].name} in folds`,
        cell: ({ mean, deviation, diverged }) =>
          diverged ? badge('Diverged', 'bad') : spread(metric, mean, deviation),
      },
      { head: 'Fit time', cell: ({ fitSeconds }) => duration(fitSeconds) },
    ]),
  );
  return folded(`All ${counted(leaderboard.length, 'setting')} that were tried`, rows);
}

export function leaderboardPanel(model: TrainMetrics): Html {
  const { candidates, leaderboard, metric, folds, task } = model;
  const usual: Metric[] = task === 'regression' ? ['rmse', 'mae', 'r2'] : ['auc', 'accuracy', 'recall', 'specificity'];
  const name = (row: CandidateMetrics): Html =>
    html`${clipped(row.name)} ${row === candidates[0] && candidates.length > 1 && badge('Chosen', 'good')}<br><small>${settingsOf(row.params)}</small>`;
  const rows = shortened(candidates, { open: 20, most: 100, noun: 'candidate' }, (some) =>
    table(some, [
      { head: 'Candidate', cell: name, words: true },
      folds > 0 && {
        head: `${SCORES[metric].name} in folds`,
        cell: (row) => spread(metric, row.foldMean, row.foldDeviation),
      },
      scoreField(metric, some, ({ train }) => train[metric], `Training ${SCORES[metric].name}`),
      ...[...new Set([metric, ...usual])].map((each) =>
        scoreField(each, some, ({ test }) => test[each], `Test ${SCORES[each].name}`),
      ),
      { head: 'Fit time', cell: ({ fitSeconds }) => duration(fitSeconds) },
    ]),
  );
  return panel(
    'Leaderboard',
    leaderboard.length > 1 &&
      note(
        `Each candidate at its best setting. The choice rests on ${folds} folds of the training rows, and not on the test scores.`,
      ),
    rows,
    leaderboard.length > candidates.length && everySetting(model),
  );
}

/** The candidates' scores in the folds or, for one candidate alone, those of its settings. */
export function leaderboardFigure({ candidates, leaderboard, metric }: TrainMetrics): Content {
  const varying = (params: object): object =>
    Object.fromEntries(
      Object.entries(params).filter(([key, value]) =>
        leaderboard.some((other) => String((other.params as Record<string, unknown>)[key]) !== String(value)),
      ),
    );
  const all =
    candidates.length > 1
      ? candidates.map(({ name, foldMean, foldDeviation }) => ({ name, mean: foldMean, deviation: foldDeviation }))
      : leaderboard.slice(0, MOST_CHARTED).map((row) => ({ ...row, name: settingsOf(varying(row.params)) }));
  const rows = all.filter(({ mean }) => isNumber(mean)).slice(0, MOST_CHARTED);
  if (rows.length < 2) return undefined;
  const help = 'The best is first. Where the lines overlap, the difference may be luck.';
  return figure('How close the choice was', help, () =>
    bars({
      labels: rows.map(({ name }) => name),
      measure: `Mean ${SCORES[metric].name} ± deviation`,
      series: [{ values: rows.map(({ mean }) => mean) }],
      ranges: rows.map(({ mean, deviation }) =>
        isNumber(mean) && isNumber(deviation) ? [mean - deviation, mean + deviation] : undefined,
      ),
      colours: rows.map((_, index) => (index === 0 ? BLUE : INK)),
      format: (value) => score(metric, value),
      dots: true,
    }),
  );
}
