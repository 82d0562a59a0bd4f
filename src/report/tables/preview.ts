import type { Json } from '@duckdb/node-api';
import { counted, formatCount } from '../../common/quantities.js';
import { isNumeric } from '../../input/reading.js';
import type { TableMetrics } from '../../stages/metrics.js';
import { type Field, link, note, table } from '../blocks.js';
import { aligned, clipped } from '../format.js';
import { type Content, html, joined } from '../html.js';

const WHOLE_ROWS = 20;
const FIRST_ROWS = 10;
const MOST_COLUMNS = 24;

/** A link to a stage's CSV file or, for a table too large to have one, to the first of its parts. */
export function fileLink(stage: string, files: readonly string[]): Content {
  const csv = `tables/${stage}.csv`;
  if (files.includes(csv)) return link(csv);
  const parts = files.filter((path) => path.startsWith(`tables/${stage}/`) && path.endsWith('.parquet'));
  return parts.length > 0 && [link(parts[0]), parts.length > 1 && ` and ${counted(parts.length - 1, 'more part')}`];
}

/** A long name may break after an underscore, so that it does not set its column's width. */
function heading(name: string): Content {
  return name.length > 16 ? joined(clipped(name).split(/(?<=_)/), html`<wbr>`) : name;
}

function fieldOf({ name, type }: TableMetrics['columns'][number], at: number, rows: readonly Json[][]): Field<Json[]> {
  const format = type === 'double' ? aligned(rows.map((row) => row[at])) : String;
  return {
    head: heading(name),
    words: !isNumeric(type),
    cell({ [at]: value }) {
      if (value === null) return html`<i>null</i>`;
      return typeof value === 'number' && Number.isFinite(value) ? format(value) : clipped(String(value), 80);
    },
  };
}

/** A small table whole, and the first rows and columns of any other. */
export function previewTable({ rows, columns }: TableMetrics, preview: readonly Json[][]): Content {
  if (rows === 0) return note('The table has no rows.');
  if (preview.length === 0) return undefined;
  const shown = preview.slice(0, rows <= WHOLE_ROWS ? WHOLE_ROWS : FIRST_ROWS);
  const cuts = [
    shown.length < rows && `${shown.length} of ${formatCount(rows)} rows`,
    columns.length > MOST_COLUMNS && `${MOST_COLUMNS} of ${formatCount(columns.length)} columns`,
  ].filter(Boolean);
  const fields = columns.slice(0, MOST_COLUMNS).map((column, at) => fieldOf(column, at, shown));
  return html`<div>${table(shown, fields)}${cuts.length > 0 && note(`The first ${cuts.join(' and ')}.`)}</div>`;
}
