import { UserError, type Warning } from '../common/errors.js';
import { counted } from '../common/quantities.js';
import { DATE, NUMBER, Shape, unitOf } from './cells.js';
import { countCells, type Evidence, type Place, type Tally } from './evidence.js';
import { type DateOrder, type DecimalMark, isNumeric, isTemporal, type Reading, setting, shown } from './reading.js';

export interface ColumnFacts {
  name: string;
  evidence: Evidence;
  /** What the job says, which always holds. */
  declared: Partial<Reading>;
  /** How a model's training data was read. It holds if any cell can be read in two ways. */
  preferred?: Partial<Reading>;
}

export interface SettleContext {
  delimiter: string;
  /** Names a place for a message, such as "line 7". */
  locate(place: Place): string;
}

export interface Settled {
  reading: Reading;
  unit?: string;
  warnings: Warning[];
  /** Set when the job declares a type and leaves open what the cells mean. */
  error?: UserError;
}

const MARKS = { '.': Shape.point, ',': Shape.comma } as const;
const ORDERS = { dmy: Shape.dmy, mdy: Shape.mdy } as const;
const TEXT: Reading = { type: 'text' };

/** Decides each column's reading from all its cells. The same cells give the same answer in any partitioning. */
export function settleColumns(columns: readonly ColumnFacts[], context: SettleContext): Settled[] {
  const marks = new Set(columns.map(({ evidence }) => onlyMark(valuesOf(evidence))).filter(Boolean));
  const fileMark = marks.size === 1 ? [...marks][0] : undefined;
  return columns.map((column) => {
    const values = valuesOf(column.evidence);
    const { type } = column.declared;
    const all = (bits: number): boolean => !type && values.length > 0 && values.every(({ shape }) => shape & bits);
    if (type === 'boolean' || all(Shape.boolean)) return { reading: { type: 'boolean' }, warnings: [] };
    if ((type && isNumeric(type)) || all(NUMBER)) return settleNumbers(column, fileMark, context);
    if ((type && isTemporal(type)) || all(DATE)) return settleDates(column, context);
    return { reading: TEXT, warnings: type ? [] : strayWarnings(column, context) };
  });
}

/** Whether a sample already shows that a column is text and needs no warning, so that its cells need no look. */
export function isPlainlyText(evidence: Evidence): boolean {
  const values = valuesOf(evidence);
  const words = countCells(values.filter(({ shape }) => shape === Shape.word));
  return words >= 20 && words > countCells(values) * 0.9;
}

function valuesOf(evidence: Evidence): Evidence {
  return evidence.filter(({ shape }) => shape !== Shape.missing);
}

/** The decimal mark, for a column of numbers that only one mark can read. */
function onlyMark(values: Evidence): DecimalMark | undefined {
  const fitting = readers(MARKS, values);
  return fitting.length === 1 ? fitting[0] : undefined;
}

/** The formats that can read every one of the cells. */
function readers<Format extends string>(formats: Record<Format, number>, values: Evidence): Format[] {
  return (Object.keys(formats) as Format[]).filter((format) => values.every(({ shape }) => shape & formats[format]));
}

/** The format that can read the most cells. */
function commonest<Format extends string>(formats: Record<Format, number>, values: Evidence): Format {
  const cells = (format: Format): number => countCells(values.filter(({ shape }) => shape & formats[format]));
  return (Object.keys(formats) as Format[]).sort((a, b) => cells(b) - cells(a))[0];
}

function cite(tally: Tally, { locate }: SettleContext): string {
  return `${shown(tally.example)} on ${locate(tally)}`;
}

function staysText(code: string, name: string, reason: string): Settled {
  return { reading: TEXT, warnings: [{ code, message: `Column "${name}" stays text: ${reason}` }] };
}

function settleNumbers(column: ColumnFacts, fileMark: DecimalMark | undefined, context: SettleContext): Settled {
  const { name, declared, preferred } = column;
  const values = column.evidence.filter(({ shape }) => shape & NUMBER);
  const having = (bits: number): Tally | undefined => values.find(({ shape }) => shape & bits);
  const fitting = readers(MARKS, values);
  const open = fitting.length === 2 ? having(Shape.twoWays) : undefined;
  // "1,234" is likelier a fraction where semicolons separate, and "1.234" is a fraction nearly everywhere.
  const likelier = context.delimiter === ';' && open && open.shape & Shape.pointWhole ? ',' : '.';
  const told = declared.decimal ?? (having(Shape.twoWays) && preferred?.decimal) ?? (open && fileMark);
  const decimal = told ?? (open ? likelier : commonest(MARKS, values));
  const wholeBit = decimal === '.' ? Shape.pointWhole : Shape.commaWhole;
  const whole = values.every(({ shape }) => shape & wholeBit);
  const units = values.filter(({ shape }) => unitOf(shape));
  const otherUnit = units.find(({ shape }) => unitOf(shape) !== unitOf(units[0].shape));

  if (!declared.type) {
    if (having(Shape.code) || having(whole ? Shape.beyondInt64 : Shape.beyondDouble))
      return { reading: TEXT, warnings: [] };
    const misfit = values.find(({ shape }) => !(shape & MARKS[decimal]));
    if (misfit) {
      const reason = `${cite(misfit, context)} is no number with "${decimal}" as the decimal mark.`;
      return staysText('mixed-numbers', name, `${reason} ${declareAdvice(name, 'double')}`);
    }
    if (otherUnit) {
      const reason = `it mixes units, as in ${cite(units[0], context)} and ${cite(otherUnit, context)}.`;
      return staysText('mixed-units', name, `${reason} To drop the signs, declare it (--type "${name}=double").`);
    }
  }

  const warnings: Warning[] = [];
  const doubtful = open && !told && (open.shape & Shape.pointWhole || context.delimiter === ';');
  const listLike = !declared.decimal && decimal === ',' && context.delimiter === ',' && !whole;
  const doubt = doubtful ? open : listLike ? values.find(({ shape }) => !(shape & wholeBit)) : undefined;
  if (doubt) {
    const other = decimal === '.' ? ',' : '.';
    const message = `Column "${name}": ${cite(doubt, context)} was read with "${decimal}" as the decimal mark.`;
    warnings.push({
      code: 'ambiguous-number',
      message: `${message} If that is wrong, set ${setting('decimal', `"${other}"`)}.`,
    });
  }
  const bare = values.find(({ shape }) => !unitOf(shape));
  const unit = units.length > 0 && !otherUnit ? unitOf(units[0].shape) : undefined;
  if (unit === '%' && bare) {
    const message = `Column "${name}" has ${cite(units[0], context)} and ${cite(bare, context)}. Both were read as written: 12% is 12.`;
    warnings.push({ code: 'mixed-units', message });
  }
  const marked = values.some(({ shape }) => (shape & NUMBER) !== NUMBER || shape & Shape.twoWays);
  const type = declared.type ?? (whole ? 'integer' : 'double');
  return { reading: marked || declared.decimal ? { type, decimal } : { type }, unit, warnings };
}

function settleDates({ name, evidence, declared, preferred }: ColumnFacts, context: SettleContext): Settled {
  const values = evidence.filter(({ shape }) => shape & DATE);
  const having = (bits: number): Tally | undefined => values.find(({ shape }) => shape & bits);
  const type = declared.type ?? (having(Shape.time) ? 'timestamp' : 'date');
  const open = readers(ORDERS, values).length === 2 ? having(Shape.twoWays) : undefined;
  const dateOrder: DateOrder | undefined =
    declared.dateOrder ??
    (having(Shape.twoWays) && preferred?.dateOrder) ??
    (open ? undefined : commonest(ORDERS, values));
  if (!dateOrder) {
    const reason = `nothing shows whether ${cite(open as Tally, context)} has the day or the month first. Set ${setting('dateOrder')} to dmy or mdy.`;
    if (!declared.type) return staysText('ambiguous-date', name, reason);
    return { reading: { type }, warnings: [], error: new UserError('ambiguous-date', `Column "${name}": ${reason}`) };
  }
  const misfit = values.find(({ shape }) => !(shape & ORDERS[dateOrder]));
  if (misfit && !declared.type) {
    const reason = `${cite(misfit, context)} is no date with the ${dateOrder === 'dmy' ? 'day' : 'month'} first, as the rest are read.`;
    return staysText('mixed-dates', name, `${reason} ${declareAdvice(name, type)}`);
  }
  const short = having(Shape.shortYear);
  const message =
    short && `Column "${name}" has two-digit years, such as ${cite(short, context)}. They were read as 1930 to 2029.`;
  const ordered = values.some(({ shape }) => (shape & DATE) !== DATE || shape & Shape.twoWays);
  return {
    reading: ordered || declared.dateOrder ? { type, dateOrder } : { type },
    warnings: message ? [{ code: 'short-year', message }] : [],
  };
}

/** Warns of a column that is text only because of a few of its cells. */
function strayWarnings({ name, evidence }: ColumnFacts, context: SettleContext): Warning[] {
  const values = valuesOf(evidence);
  if (values.some(({ shape }) => shape & Shape.code)) return [];
  const kinds = [
    [NUMBER, 'a number', 'double'],
    [DATE, 'a date', values.some(({ shape }) => shape & Shape.time) ? 'timestamp' : 'date'],
    [Shape.boolean, 'true or false', 'boolean'],
  ] as const;
  for (const [bits, noun, type] of kinds) {
    const strays = values.filter(({ shape }) => !(shape & bits));
    const count = countCells(strays);
    if (count === 0 || count * 2 > countCells(values)) continue;
    const reason = `${counted(count, 'cell is', 'cells are')} not ${noun}, first ${cite(strays[0], context)}.`;
    const cure = `List words that mean "no value" in ${setting('nulls')}. ${declareAdvice(name, type)}`;
    return staysText('stray-text', name, `${reason} ${cure}`).warnings;
  }
  return [];
}

function declareAdvice(name: string, type: string): string {
  return `To set such rows aside, declare input.types (--type "${name}=${type}") and set ${setting('onBadRow', 'skip')}.`;
}
