import { clipped, compact, isNumber } from '../format.js';

const FONT_SIZE = 12;

export interface Axis {
  label: string;
  domain: [number, number];
  /** Left out for time, whose ticks Plot chooses. */
  ticks?: number[];
  format(value: number): string;
}

export interface AxisOptions {
  /** The values are counts, so no tick falls between them. */
  whole?: boolean;
  /** The axis ends at the values, and not at the next round number. */
  tight?: boolean;
  /** About how many steps it has. */
  steps?: number;
  format?(value: number): string;
}

export function extentOf(values: readonly unknown[]): [number, number] {
  const numbers = values.filter(isNumber);
  if (numbers.length === 0) return [0, 1];
  return [numbers.reduce((a, b) => Math.min(a, b)), numbers.reduce((a, b) => Math.max(a, b))];
}

/** An axis over some values. Its ticks are known before it is drawn, because margins depend on their width. */
export function axisOver(label: string, values: readonly unknown[], options: AxisOptions = {}): Axis {
  const { whole, tight, steps = 4, format = compact } = options;
  let [low, high] = extentOf(values);
  if (high - low <= Math.abs(high) * 1e-10) {
    const room = Math.abs(high) / 10;
    [low, high] = room === 0 ? [0, 1] : [low - room, high + room];
  }
  const rough = high / steps - low / steps;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(whole ? 1 : 0, power * ([1, 2, 5].find((times) => times * power >= rough * 0.75) ?? 10));
  const [first, last] = tight
    ? [Math.ceil(low / step - 1e-9), Math.floor(high / step + 1e-9)]
    : [Math.floor(low / step + 1e-9), Math.ceil(high / step - 1e-9)];
  const ticks = Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
  return { label, domain: tight ? [low, high] : [first * step, last * step], ticks, format };
}

export function shareAxis(label: string): Axis {
  return { label, domain: [0, 1], ticks: [0, 0.25, 0.5, 0.75, 1], format: (share) => `${100 * share}%` };
}

/** A little more than common sans-serif fonts need, since the reader's font is not known. */
export function widthOf(text: string): number {
  let ems = 0;
  for (const letter of text) {
    if (letter > '\u1100' || 'mwMW@%&'.includes(letter)) ems += 1.02;
    else if (" ijlft.,:;'!|()/-r".includes(letter)) ems += 0.34;
    else ems += letter >= 'A' && (letter <= 'Z' || letter > '~') ? 0.76 : 0.59;
  }
  return ems * FONT_SIZE;
}

export const widestOf = (texts: readonly string[]): number => Math.max(0, ...texts.map(widthOf));

/** Text on one line, cut to a width in pixels. */
export function fitted(text: string, width: number): string {
  const line = clipped(text.replace(/\s+/g, ' '), 80);
  let shown = line;
  for (let most = line.length - 1; most > 1 && widthOf(shown) > width; most--) shown = clipped(line, most);
  return shown;
}
