import { parseDate } from './dates.js';
import { fitsDouble, fitsInt64, parseNumber, UNITS } from './numbers.js';
import type { Reading } from './reading.js';

/**
 * A cell's shape: every way in which it could be read, as bits. A column has few distinct shapes however many
 * cells it has, so counts of shapes merge across workers, and settle the column's type as the cells would.
 */
export const Shape = {
  word: 0,
  /** A number if the decimal mark is a point, or a comma. */
  point: 1 << 0,
  comma: 1 << 1,
  /** The same, and written as a whole number. */
  pointWhole: 1 << 2,
  commaWhole: 1 << 3,
  /** Digits that a number would not keep, as in `007`. */
  code: 1 << 4,
  beyondInt64: 1 << 5,
  beyondDouble: 1 << 6,
  boolean: 1 << 7,
  /** A date if the day comes first, or the month. */
  dmy: 1 << 8,
  mdy: 1 << 9,
  time: 1 << 10,
  shortYear: 1 << 11,
  /** Both marks, or both orders, can read it, and they give different values. */
  twoWays: 1 << 12,
  /** A word for "no value". */
  missing: 1 << 13,
} as const;

export const NUMBER = Shape.point | Shape.comma;
export const DATE = Shape.dmy | Shape.mdy;
export const PLAIN_INTEGER = NUMBER | Shape.pointWhole | Shape.commaWhole;
const UNIT_SHIFT = 16;

/** Null among numbers, dates and booleans. Among text they are text: `NA` is Namibia. `\N` is from databases. */
const MISSING_WORDS = new Set(['', 'na', 'n/a', 'null', 'nan', 'none', '?', '#n/a', '\\n', '<na>', 'nat']);
const BOOLEAN_WORDS = new Map([
  ...['true', 't', 'yes', 'y', '1'].map((word) => [word, 'true'] as const),
  ...['false', 'f', 'no', 'n', '0'].map((word) => [word, 'false'] as const),
]);

export function shapeOf(cell: string): number {
  const text = cell.trim();
  if (text.length <= 5) {
    const lower = text.toLowerCase();
    if (MISSING_WORDS.has(lower)) return Shape.missing;
    if (lower === 'true' || lower === 'false') return Shape.boolean;
  }
  return numberShape(text) || dateShape(text);
}

export function unitOf(shape: number): string | undefined {
  return shape >> UNIT_SHIFT === 0 ? undefined : UNITS[(shape >> UNIT_SHIFT) - 1];
}

function numberShape(text: string): number {
  const point = parseNumber(text, '.');
  const comma = /[.,]/.test(text) ? parseNumber(text, ',') : point;
  const either = point ?? comma;
  if (!either) return 0;
  let shape = (UNITS.indexOf(either.unit ?? '') + 1) << UNIT_SHIFT;
  if (point) shape |= Shape.point | (point.whole ? Shape.pointWhole : 0);
  if (comma) shape |= Shape.comma | (comma.whole ? Shape.commaWhole : 0);
  if (point && comma && point.text !== comma.text) shape |= Shape.twoWays;
  if (either.code) shape |= Shape.code;
  if (either.whole && !fitsInt64(either.text)) shape |= Shape.beyondInt64;
  if (either.whole && !fitsDouble(either.text)) shape |= Shape.beyondDouble;
  return shape;
}

function dateShape(text: string): number {
  const dmy = parseDate(text, 'dmy');
  const mdy = parseDate(text, 'mdy');
  const either = dmy ?? mdy;
  if (!either) return 0;
  return (
    (dmy ? Shape.dmy : 0) |
    (mdy ? Shape.mdy : 0) |
    (dmy && mdy && dmy.text !== mdy.text ? Shape.twoWays : 0) |
    (either.hasTime ? Shape.time : 0) |
    (either.shortYear ? Shape.shortYear : 0)
  );
}

/**
 * A cell's value under a reading, spelled for DuckDB: null for no value, undefined if the cell does not fit.
 * It takes more than a guess would, because a type that the job declares settles `007`, `3.0`, `yes` and `20240131`.
 */
export function convertCell(cell: string, reading: Reading): string | null | undefined {
  if (reading.type === 'text') return cell;
  const text = cell.trim();
  if (text.length <= 5 && MISSING_WORDS.has(text.toLowerCase())) return null;
  switch (reading.type) {
    case 'boolean':
      return BOOLEAN_WORDS.get(text.toLowerCase());
    case 'double':
      return parseNumber(text, reading.decimal ?? '.')?.text;
    case 'integer': {
      const number = parseNumber(text, reading.decimal ?? '.')?.text.replace(/\.0+$/, '');
      const digits =
        number && /e/i.test(number) && Number.isSafeInteger(Number(number)) ? String(Number(number)) : number;
      return digits && /^-?\d+$/.test(digits) && fitsInt64(digits) ? digits : undefined;
    }
    default: {
      const date = parseDate(text.replace(/^(\d{4})(\d\d)(\d\d)$/, '$1-$2-$3'), reading.dateOrder ?? 'dmy');
      if (!date || reading.type === 'timestamp' || !date.hasTime) return date?.text;
      return /T00:00:00(\.0+)?$/.test(date.text) ? date.text.slice(0, 10) : undefined;
    }
  }
}

/** Tests for the words that a job lists as null, in any letter case. */
export function nullWordTest(words: readonly string[] = []): (cell: string) => boolean {
  const listed = new Set(words.map((word) => word.trim().toLowerCase()));
  return (cell) => listed.size > 0 && listed.has(cell.trim().toLowerCase());
}
