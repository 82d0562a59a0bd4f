import { dot, rect, ruleX, ruleY, text } from '@observablehq/plot';
import { isNumber, NO_VALUE } from '../format.js';
import { type Html, html } from '../html.js';
import { type AxisOptions, axisOver, widestOf } from './axis.js';
import { draw, legend } from './canvas.js';
import { lanesOf } from './lanes.js';
import { GREY, INK, SERIES } from './palette.js';

export interface Bars {
  labels: readonly string[];
  /** What the labels are, and what the values are. */
  category?: string;
  measure: string;
  series: readonly { name?: string; values: readonly (number | null | undefined)[] }[];
  format(value: number): string;
  axis?: AxisOptions;
  /** For one series: each row's colour, and a range to draw through it. */
  colours?: readonly string[];
  ranges?: readonly (readonly [number, number] | undefined)[];
  /** A value to mark with a dashed line. */
  reference?: number;
  /** Dots on an axis that need not start at zero, for values that lie close together. */
  dots?: boolean;
}

/** Bars that lie on their side, so that their labels can be read at any width. Each has its value beside it. */
export function bars(chart: Bars): Html {
  const { labels, category, measure, series, format, colours, ranges = [], reference, dots } = chart;

  const thickness = series.length > 1 ? 13 : labels.length <= 4 ? 22 : 15;
  const lanes = lanesOf(labels, thickness * series.length, category);
  const items = series.flatMap(({ values }, at) =>
    values.map((value, row) => ({
      value: isNumber(value) ? value : undefined,
      text: isNumber(value) ? format(value) : NO_VALUE,
      y: lanes.top(row) + (at + 0.5) * thickness,
      colour: colours?.[row] ?? SERIES[at],
      range: ranges[row],
    })),
  );
  const values = [...items.map(({ value }) => value), ...ranges.flat(), reference, dots ? undefined : 0];
  const x = axisOver(measure, values, { tight: true, ...chart.axis });
  const start = dots ? x.domain[0] : 0;
  const [ranged, known] = [items.filter(({ range }) => range), items.filter(({ value }) => value !== undefined)];
  // A value that the dashed line would cross is set beyond it.
  const clear = (end: number): number =>
    reference !== undefined && reference > end && reference - end < (x.domain[1] - x.domain[0]) / 5 ? reference : end;
  const reach = thickness / 2 - 0.5;
  const drawing = draw({
    label: `Chart of ${measure}${category ? ` by ${category}` : ''}`,
    height: lanes.height,
    x,
    y: [lanes.height, 0],
    margins: { ...lanes.margins, right: widestOf(items.map(({ text }) => text)) + 10 },
    marks: [
      dots
        ? null
        : rect(known, { x1: 0, x2: 'value', y1: ({ y }) => y - reach, y2: ({ y }) => y + reach, fill: 'colour' }),
      ranged.length > 0
        ? ruleY(ranged, {
            y: 'y',
            x1: ({ range }) => range[0],
            x2: ({ range }) => range[1],
            stroke: dots ? GREY : INK,
            strokeWidth: 1.5,
          })
        : null,
      dots ? dot(known, { x: 'value', y: 'y', r: 4, fill: 'colour' }) : null,
      x.domain[0] < 0 && !dots ? ruleX([0], { stroke: GREY }) : null,
      reference === undefined ? null : ruleX([reference], { stroke: INK, strokeDasharray: '3 3' }),
      text(items, {
        x: ({ value = start, range }) => (dots ? x.domain[1] : clear(Math.max(start, value, range?.[1] ?? start))),
        y: 'y',
        text: 'text',
        textAnchor: 'start',
        dx: dots ? 8 : 4,
        className: 'value',
      }),
      lanes.marks,
    ],
  });
  const keys = series.map(({ name = '' }, at) => ({ name, colour: SERIES[at] }));
  return html`${series.length > 1 && legend(keys)}${drawing}`;
}
