import { batchSection } from './batch.js';
import { guarded, link } from './blocks.js';
import { dataSection } from './data/index.js';
import { clipped } from './format.js';
import { type Content, html } from './html.js';
import type { ReportInput } from './input.js';
import { modelsSection } from './model/index.js';
import { opening } from './opening.js';
import { runSection } from './run.js';
import { STYLE } from './style.js';
import { tablesSection } from './tables/index.js';

/** A section that has nothing to say gives undefined, and is left out. */
const SECTIONS: { id: string; title: string; render(input: ReportInput): Content }[] = [
  { id: 'batch', title: 'Scored batch', render: batchSection },
  { id: 'data', title: 'Data', render: dataSection },
  { id: 'tables', title: 'Tables', render: tablesSection },
  { id: 'models', title: 'Models', render: modelsSection },
  { id: 'run', title: 'Run', render: runSection },
];

/** A run's report: one file of HTML that needs no network and no script. */
export function renderReport(input: ReportInput): string {
  const { job, runId, seed } = input.metrics;
  const sections = SECTIONS.map((section) => ({
    ...section,
    body: guarded('This section', () => section.render(input)),
  })).filter(({ body }) => body);
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
<title>${clipped(job)} · Mayfly report</title>
${STYLE}
</head>
<body>
${guarded('The summary', () => opening(input))}
<nav aria-label="Sections">${sections.map(({ id, title }) => html`<a href="#${id}">${title}</a>`)}</nav>
<main>${sections.map(({ id, title, body }) => html`<section id="${id}"><h2>${title}</h2>${body}</section>\n`)}</main>
<footer>Run ${runId}${seed !== undefined && ` · seed ${seed}`} · Figures are rounded here, and whole in ${link('metrics.json')}. Links work while this file is in the run's folder.</footer>
</body>
</html>
`.text;
}
