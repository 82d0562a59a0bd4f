import {
  convertCell,
  DATE,
  misfitReason,
  NUMBER,
  nullWordTest,
  PLAIN_INTEGER,
  Shape,
  shapeOf,
  shapeOfValue,
} from './cells.js';
import { isCalendarDay } from './dates.js';
import { addCell, type Evidence } from './evidence.js';
import { isNumeric, isTemporal, type Reading } from './reading.js';
import { BARE, ESCAPED, type Scanner } from './scanner.js';

/** How a worker reads one column of the table. */
export interface ColumnPlan extends Reading {
  name: string;
  /** Formats that the column may yet turn out to have. A cell that none can read makes a bad row. */
  mayBe: 'anything' | Reading[];
  /** Whether to count its cells' shapes. */
  watched: boolean;
}

/** Where a column's cells come from in one file: a position in its rows, the file's folder, or nowhere. */
export type CellSource = number | { constant: string } | null;

/** A row's line and piece travel as one integer: piece × this + line. */
export const LINES_PER_PIECE = 2 ** 32;

const [LF, QUOTE, COMMA, MINUS, POINT, ZERO, NINE] = [10, 34, 44, 45, 46, 48, 57];
const NO_SHAPE = -1;
const MEMO_ENTRIES = 4096;

interface Column {
  plan: ColumnPlan;
  text: boolean;
  integer: boolean;
  /** The byte of its decimal mark, or 0 if it holds no numbers to copy. */
  mark: number;
  temporal: boolean;
  evidence: Evidence;
  memo: Map<string, Cell>;
}

interface Cell {
  shape: number;
  value: string | null | undefined;
}

/**
 * Rewrites records as strict CSV that DuckDB can read with fixed types, and tallies each cell's shape on the way.
 * Plain numbers, ISO dates and text are copied as bytes; only other cells become strings.
 */
export class RowWriter {
  /** Set once a cell does not fit its column's guessed reading: the output is then of no use. */
  misfit = false;
  longestRow = 0;
  private out = Buffer.allocUnsafe(1 << 16);
  private length = 0;
  private readonly columns: Column[];
  private readonly shapes: Int32Array;
  private readonly isNullWord: (cell: string) => boolean;
  /** First bytes of the job's null words: a cell that starts with another cannot be one. */
  private readonly mayBeNull = new Uint8Array(256);

  /** With `fromWorkbook`, cells with no quotes are values in a fixed spelling, to which no decimal mark applies. */
  constructor(
    plans: readonly ColumnPlan[],
    nulls: readonly string[] = [],
    private readonly fromWorkbook = false,
  ) {
    this.columns = plans.map((plan) => ({
      plan,
      text: plan.type === 'text',
      integer: plan.type === 'integer',
      mark: isNumeric(plan.type) && !fromWorkbook ? (plan.decimal ?? '.').charCodeAt(0) : 0,
      temporal: isTemporal(plan.type),
      evidence: [],
      memo: new Map(),
    }));
    this.shapes = new Int32Array(plans.length);
    this.isNullWord = nullWordTest(nulls);
    for (const word of nulls.flatMap((each) => [each.trim().toLowerCase(), each.trim().toUpperCase(), ' '])) {
      this.mayBeNull[Buffer.from(word)[0] ?? 0] = 1;
    }
  }

  get evidence(): Evidence[] {
    return this.columns.map((column) => column.evidence);
  }

  get pendingBytes(): number {
    return this.length;
  }

  /** The rows written since the last call. The bytes hold until the next row is written. */
  take(): Buffer {
    const rows = this.out.subarray(0, this.length);
    this.length = 0;
    return rows;
  }

  /** Writes the scanned record. If a cell breaks its declared type, it writes nothing and gives the reason. */
  write(
    scanner: Scanner,
    bytes: Buffer,
    sources: readonly CellSource[],
    piece: number,
    line: number,
  ): string | undefined {
    const { columns, shapes } = this;
    const { starts, ends, kinds, count } = scanner;
    const rowStart = this.length;
    this.reserve(2 * (ends[count - 1] - starts[0]) + 4 * columns.length + 32);
    this.writeInteger(piece * LINES_PER_PIECE + line);
    for (let index = 0; index < columns.length; index++) {
      const column = columns[index];
      const source = sources[index];
      this.out[this.length++] = COMMA;
      shapes[index] = NO_SHAPE;
      if (typeof source === 'number') {
        if (source >= count) continue;
        const start = starts[source];
        const end = ends[source];
        if (start === end && kinds[source] === BARE) continue;
        if (start < end && kinds[source] !== ESCAPED && this.mayBeNull[bytes[start]] === 0) {
          if (column.text && !column.plan.watched) {
            this.copyText(bytes, start, end);
            continue;
          }
          if (column.mark !== 0) shapes[index] = this.copyNumber(bytes, start, end, column);
          else if (column.temporal) shapes[index] = this.copyDate(bytes, start, end);
          if (shapes[index] !== NO_SHAPE) continue;
        }
      } else if (source === null) continue;
      const text = cellText(scanner, bytes, source);
      const stored = this.fromWorkbook && typeof source === 'number' && kinds[source] === BARE;
      const { shape, value } = stored ? this.readValue(text, column.plan) : this.read(text, column);
      shapes[index] = shape;
      if (value === undefined && !this.mayFit(text, column.plan, stored)) {
        this.length = rowStart;
        return misfitReason(text, stored ? { ...column.plan, decimal: undefined } : column.plan);
      }
      if (value === undefined) this.misfit = true;
      else if (value !== null) this.writeText(column.text ? `"${value.replaceAll('"', '""')}"` : value, scanner);
    }
    this.out[this.length++] = LF;
    this.longestRow = Math.max(this.longestRow, this.length - rowStart);
    this.tally(scanner, bytes, sources, piece, line);
    return undefined;
  }

  private tally(scanner: Scanner, bytes: Buffer, sources: readonly CellSource[], piece: number, line: number): void {
    const { columns, shapes } = this;
    for (let index = 0; index < columns.length; index++) {
      const shape = shapes[index];
      if (shape === NO_SHAPE) continue;
      const { evidence } = columns[index];
      let known = 0;
      while (known < evidence.length && evidence[known].shape !== shape) known++;
      if (known < evidence.length) evidence[known].count++;
      else addCell(evidence, shape, cellText(scanner, bytes, sources[index]), { source: piece, line });
    }
  }

  private read(text: string, { plan, memo }: Column): Cell {
    const known = memo.get(text);
    if (known) return known;
    const cell = this.isNullWord(text)
      ? { shape: NO_SHAPE, value: null }
      : { shape: plan.watched ? shapeOf(text) : NO_SHAPE, value: convertCell(text, plan) };
    if (memo.size < MEMO_ENTRIES && text.length <= 64) memo.set(text, cell);
    return cell;
  }

  private readValue(text: string, { type, dateOrder, watched }: ColumnPlan): Cell {
    if (this.isNullWord(text)) return { shape: NO_SHAPE, value: null };
    return { shape: watched ? shapeOfValue(text) : NO_SHAPE, value: convertCell(text, { type, dateOrder }) };
  }

  private mayFit(text: string, { mayBe }: ColumnPlan, stored: boolean): boolean {
    return mayBe === 'anything' || (!stored && mayBe.some((reading) => convertCell(text, reading) !== undefined));
  }

  /** Copies `-12` or `3.25`, and gives the shape that `shapeOf` would. Leaves any other cell for the slow way. */
  private copyNumber(bytes: Buffer, start: number, end: number, { mark, integer }: Column): number {
    const out = this.out;
    let to = this.length;
    let at = start;
    if (bytes[at] === MINUS) out[to++] = bytes[at++];
    const first = at;
    while (at < end && bytes[at] >= ZERO && bytes[at] <= NINE) out[to++] = bytes[at++];
    const digits = at - first;
    if (digits === 0 || digits > 15 || (digits > 1 && bytes[first] === ZERO)) return NO_SHAPE;
    let shape: number = PLAIN_INTEGER;
    if (at < end) {
      if (integer || bytes[at++] !== mark || at === end || end - at > 300) return NO_SHAPE;
      const likeThousands = end - at === 3 && digits <= 3 && bytes[first] !== ZERO;
      const listLike = bytes[at] !== ZERO || end - at === 1 ? Shape.listLike : 0;
      out[to++] = POINT;
      while (at < end && bytes[at] >= ZERO && bytes[at] <= NINE) out[to++] = bytes[at++];
      if (at < end) return NO_SHAPE;
      if (likeThousands) shape = NUMBER | Shape.twoWays | (mark === POINT ? Shape.commaWhole : Shape.pointWhole);
      else shape = (mark === POINT ? Shape.point : Shape.comma) | listLike;
    }
    this.length = to;
    return shape;
  }

  /** Copies `2024-01-31`, and leaves any other cell for the slow way. */
  private copyDate(bytes: Buffer, start: number, end: number): number {
    if (end - start !== 10 || bytes[start + 4] !== MINUS || bytes[start + 7] !== MINUS) return NO_SHAPE;
    const year = digitsAt(bytes, start, 4);
    if (year < 1 || !isCalendarDay(year, digitsAt(bytes, start + 5, 2), digitsAt(bytes, start + 8, 2))) return NO_SHAPE;
    for (let at = start; at < end; at++) this.out[this.length++] = bytes[at];
    return DATE;
  }

  private copyText(bytes: Buffer, start: number, end: number): void {
    const out = this.out;
    let to = this.length;
    out[to++] = QUOTE;
    for (let at = start; at < end; at++) {
      const byte = bytes[at];
      out[to++] = byte;
      if (byte === QUOTE) out[to++] = QUOTE;
    }
    out[to++] = QUOTE;
    this.length = to;
  }

  private writeText(text: string, { starts, ends, count }: Scanner): void {
    // The cells still to come are copied with no check for room.
    this.reserve(3 * text.length + 2 * (ends[count - 1] - starts[0]) + 4 * this.columns.length);
    this.length += this.out.write(text, this.length);
  }

  private writeInteger(value: number): void {
    let end = this.length + 1;
    for (let power = 10; power <= value; power *= 10) end++;
    for (let at = end - 1, rest = value; at >= this.length; at--) {
      const tens = Math.floor(rest / 10);
      this.out[at] = ZERO + rest - tens * 10;
      rest = tens;
    }
    this.length = end;
  }

  private reserve(bytes: number): void {
    if (this.length + bytes <= this.out.length) return;
    const larger = Buffer.allocUnsafe(Math.max(this.out.length * 2, this.length + bytes));
    this.out.copy(larger, 0, 0, this.length);
    this.out = larger;
  }
}

function cellText(scanner: Scanner, bytes: Buffer, source: CellSource): string {
  return typeof source === 'number' ? scanner.text(bytes, source) : (source?.constant ?? '');
}

/** The number that some digits spell, or -1 if a byte is no digit. */
function digitsAt(bytes: Buffer, start: number, count: number): number {
  let value = 0;
  for (let at = start; at < start + count; at++) {
    if (bytes[at] < ZERO || bytes[at] > NINE) return -1;
    value = value * 10 + bytes[at] - ZERO;
  }
  return value;
}
