import { messageOf, UserError } from '../common/errors.js';
import { limits } from '../common/limits.js';
import { formatSize } from '../common/quantities.js';
import { zipRefusal } from './formats.js';
import { setting } from './reading.js';

const ROWS_PER_CHUNK = 1000;

/** A workbook's sheet as CSV, a line a row, so that it is typed and checked as its CSV twin would be. */
export async function* sheetAsCsv(workbook: Buffer, name: string, sheet: string | number = 1): AsyncIterable<Buffer> {
  await checkArchive(workbook, name);
  const { readSheet } = await import('read-excel-file/node');
  const rows: unknown[][] = await readSheet(workbook, sheet, { trim: false }).catch((error: unknown) => {
    const cure = `Check ${setting('sheet')}, or save the sheet as CSV.`;
    throw new UserError('bad-workbook', `${name} could not be read as a workbook (${messageOf(error)}). ${cure}`);
  });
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
    const iso = new Date(Math.round(cell.getTime() / 10) * 10).toISOString().replace(/(\.000)?Z$/, '');
    // Excel's day zero stands for a time with no date.
    return iso.replace(/^1899-12-3[01]T|T00:00:00$/, '');
  }
  return typeof cell === 'string' ? `"${cell.replaceAll('"', '""')}"` : String(cell);
}

/** Unpacks once without keeping anything, because the sizes that an archive states for itself can lie. */
async function checkArchive(archive: Buffer, name: string): Promise<void> {
  const { Unzip, UnzipInflate } = await import('fflate');
  let isWorkbook = false;
  let unpacked = 0;
  const unzip = new Unzip((file) => {
    isWorkbook ||= file.name === 'xl/workbook.xml';
    file.ondata = (_error, chunk) => {
      unpacked += chunk?.length ?? 0;
    };
    file.start();
  });
  unzip.register(UnzipInflate);
  for (let at = 0; at < archive.length && unpacked <= limits.unpackedWorkbookBytes; at += 1 << 14) {
    try {
      unzip.push(archive.subarray(at, at + (1 << 14)), at + (1 << 14) >= archive.length);
    } catch {
      // The reader says what is wrong with a damaged workbook.
      break;
    }
  }
  if (unpacked > limits.unpackedWorkbookBytes) {
    const most = formatSize(limits.unpackedWorkbookBytes);
    throw new UserError(
      'too-large',
      `${name} unpacks to more than ${most}. Save the sheet as CSV, which has no limit.`,
    );
  }
  if (!isWorkbook) throw zipRefusal(name);
}
