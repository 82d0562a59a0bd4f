import { relative } from 'node:path';
import { listOf } from '../common/names.js';
import { counted } from '../common/quantities.js';
import type { Metrics } from '../stages/metrics.js';
import type { TrainMetrics } from '../stages/train/results.js';
import { printable } from './terminal.js';

export function formatSummary(metrics: Metrics, location: string): string {
  const seconds = (Date.parse(metrics.endedAt) - Date.parse(metrics.submittedAt)) / 1000;
  const tables = Object.entries(metrics.stages).filter(([, { kind, rows }]) => rows !== undefined && kind !== 'train');
  const nearby = relative('', location);
  const lines = [
    [
      'input',
      metrics.input && `${counted(metrics.input.rows, 'row')} × ${counted(metrics.input.columns.length, 'column')}`,
    ],
    [
      'tables',
      listOf(
        tables.map(([name]) => name),
        6,
      ),
    ],
    ...Object.entries(metrics.stages).flatMap(([name, stage]) =>
      stage.kind === 'train' ? [[name, modelLine(stage as unknown as TrainMetrics)]] : [],
    ),
    ['results', location.startsWith('s3://') || nearby.startsWith('..') ? location : nearby || '.'],
  ].filter(([, text]) => text);
  const head = `${metrics.job} succeeded in ${seconds.toFixed(1)} s`;
  return `${[head, ...lines.map(([label = '', text]) => `  ${label.padEnd(8)} ${text}`)].map((line) => printable(line)).join('\n')}\n`;
}

function modelLine({ best, metric, test, baseline, target }: TrainMetrics): string {
  const [score, nothing] = [test[metric], baseline[metric]].map((value) => value?.toPrecision(3) ?? 'undefined');
  return `${best.name} predicts ${target} with test ${metric} ${score} (baseline ${nothing})`;
}
