import type { Json } from '@duckdb/node-api';
import type { Column } from './text.js';

/** A spreadsheet runs a cell that starts like this as a formula (OWASP, "CSV Injection"). */
const FORMULA = /^[=+\-@\t\r]/;

/**
 * One line of CSV. Null is an empty cell, and the empty string is `""`. Text that a spreadsheet would run gets an
 * apostrophe before it; with no `columns`, every string counts as text.
 */
export function csvLine(row: readonly Json[], columns?: readonly Column[]): string {
  const cells = row.map((value, index) => {
    if (value === null) return '';
    if (typeof value === 'number' || typeof value === 'boolean') return String(value);
    const isText = !columns || /^(VARCHAR|JSON|BLOB|ENUM)/.test(columns[index].type);
    const plain = typeof value === 'string' ? value : JSON.stringify(value);
    const text = isText && FORMULA.test(plain) ? `'${plain}` : plain;
    return /^$|[",\r\n]|^ | $/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  });
  return `${cells.join(',')}\n`;
}
