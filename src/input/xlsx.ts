import { messageOf, UserError, type Warning } from '../common/errors.js';
import { limits } from '../common/limits.js';
import { formatCount } from '../common/quantities.js';
import { setting } from './reading.js';
import { checkArchive, unpackXml } from './xlsx-archive.js';
import { elements, reviewSheet, type SheetReview, timeFormats } from './xlsx-cells.js';

const ROWS_PER_CHUNK = 1000;
/** The library holds a sheet's whole rectangle, empty cells too, at eight bytes a cell. */
const MOST_CELLS = limits.unpackedWorkbookBytes / 8;
const EXCEL_ROWS = 2 ** 20;
const DAY = 86_400_000;
/** Excel counts a 29 February 1900 that never was, so the library gives the days before it one too early. */
const [FIRST_DAY, FALSE_LEAP_DAY] = [Date.UTC(1899, 11, 31), Date.UTC(1900, 1, 28)];

export interface Sheet {
  /** A line a row. Text is in quotes, and a cell with none is a number, date or boolean in one fixed spelling. */
  csv: AsyncIterable<Buffer>;
  warnings: Warning[];
}

/** A workbook's sheet as CSV, so that it is typed and checked as its CSV twin would be. */
export async function sheetAsCsv(workbook: Buffer, name: string, sheet: string | number = 1): Promise<Sheet> {
  await checkArchive(workbook, name);
  try {
    const { readSheet } = await import('read-excel-file/node');
    const { archive, review } = await prepare(workbook, name, sheet);
    const rows: unknown[][] = await readSheet(archive, sheet, { trim: false });
    const cure = 'To compute them, open the workbook in a spreadsheet program and save it.';
    const message = `${name} has formulas with no saved result, first in ${review?.uncomputed}. They are null. ${cure}`;
    return { csv: linesOf(rows), warnings: review?.uncomputed ? [{ code: 'uncomputed-cells', message }] : [] };
  } catch (error) {
    if (error instanceof UserError) throw error;
    const cure = `Check ${setting('sheet')}, or save the sheet as CSV.`;
    throw new UserError('bad-workbook', `${name} could not be read as a workbook (${messageOf(error)}). ${cure}`);
  }
}

/** Refuses a sheet that is too wide or too long, and gives an archive from which the library reads it right. */
async function prepare(
  workbook: Buffer,
  name: string,
  sheet: string | number,
): Promise<{ archive: Buffer; review?: SheetReview }> {
  const files = await unpackXml(workbook, name);
  const bytesOf = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const text = (path: string, encoding: BufferEncoding = 'utf8'): string =>
    Object.hasOwn(files, path) ? bytesOf(files[path]).toString(encoding) : '';
  const paths = pathsOf(text('xl/workbook.xml'), text('xl/_rels/workbook.xml.rels'), sheet);
  if (!paths.sheet) return { archive: workbook };
  // Latin-1 keeps each byte as it is.
  const { revised, ...review } = reviewSheet(text(paths.sheet, 'latin1'), timeFormats(text(paths.styles ?? '')));
  const { rows, columns } = review;
  const cure = 'Clear any stray cells outside the table';
  if (columns > limits.columns) {
    const sizes = `${formatCount(columns)} columns, and the most is ${formatCount(limits.columns)}`;
    throw new UserError('too-many-columns', `${name} has ${sizes}. ${cure}, or drop some columns.`);
  }
  if (rows > EXCEL_ROWS || rows * columns > MOST_CELLS) {
    const most = `${formatCount(EXCEL_ROWS)} rows and ${formatCount(MOST_CELLS)} cells`;
    const sizes = `${formatCount(rows)} rows of ${formatCount(columns)} cells, and the most is ${most}`;
    throw new UserError('too-large', `${name} spans ${sizes}. ${cure}, or save the sheet as CSV.`);
  }
  if (revised === undefined) return { archive: workbook, review };
  const { zipSync } = await import('fflate');
  files[paths.sheet] = Buffer.from(revised, 'latin1');
  return { archive: bytesOf(zipSync(files, { level: 0 })), review };
}

/** Where a sheet and the styles are in the archive. */
function pathsOf(workbook: string, relations: string, sheet: string | number): { sheet?: string; styles?: string } {
  const sheets = elements(workbook, 'sheet');
  const chosen = typeof sheet === 'number' ? sheets[sheet - 1] : sheets.find(({ name }) => name === sheet);
  const targets = elements(relations, 'Relationship');
  const path = (target?: string): string | undefined =>
    target && (target[0] === '/' ? target.slice(1) : `xl/${target}`);
  return {
    sheet: path(chosen && targets.find(({ Id }) => Id === chosen.id)?.Target),
    styles: path(targets.find(({ Type }) => Type?.endsWith('/styles'))?.Target) ?? 'xl/styles.xml',
  };
}

async function* linesOf(rows: unknown[][]): AsyncIterable<Buffer> {
  for (let first = 0; first < rows.length; first += ROWS_PER_CHUNK) {
    const lines = rows.slice(first, first + ROWS_PER_CHUNK).map((row) => `${row.map(spell).join(',')}\n`);
    yield Buffer.from(lines.join(''));
  }
}

function spell(cell: unknown): string {
  if (cell === null || cell === undefined || cell === '') return '';
  if (cell instanceof Date) {
    if (Number.isNaN(cell.getTime())) return '';
    // A time is stored as a fraction of a day, which comes back a hair off.
    const time = Math.round(cell.getTime() / 10) * 10;
    const iso = new Date(time >= FIRST_DAY && time < FALSE_LEAP_DAY ? time + DAY : time).toISOString();
    // Excel's day zero stands for a time with no date.
    return iso.replace(/(\.000)?Z$/, '').replace(/^1899-12-30T|T00:00:00$/, '');
  }
  return typeof cell === 'string' ? `"${cell.replaceAll('"', '""')}"` : String(cell);
}
