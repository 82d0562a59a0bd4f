import { type Markish, plot, type ScaleOptions } from '@observablehq/plot';
import { parseHTML } from 'linkedom/worker';
import { guarded } from '../blocks.js';
import { clipped } from '../format.js';
import { type Content, type Html, html } from '../html.js';
import { type Axis, fitted, widestOf, widthOf } from './axis.js';

/** A chart is drawn as wide as a phone shows it. Wider pages scale it up, and the style sheet scales its text back. */
export const WIDTH = 360;

export interface Canvas {
  /** What a screen reader says for the chart. */
  label: string;
  width?: number;
  /** Of the area within the margins. */
  height: number;
  /** An axis, or only a domain for a direction whose labels are among the marks. */
  x: Axis | [number, number];
  y: Axis | [number, number];
  margins?: { top?: number; right?: number; bottom?: number; left?: number };
  marks: Markish[];
}

interface Drawn {
  localName?: string;
  textContent: string;
  attributes: { name: string; value: string }[];
  childNodes: Drawn[];
}

const { document } = parseHTML('<html></html>');

/** Plot's elements go through the report's own escaping, with coordinates cut to what can be seen. */
function markupOf(node: Drawn): Content {
  const { localName: tag } = node;
  if (tag === '#text') return node.textContent;
  if (tag === 'style') return undefined;
  const attributes = node.attributes.map(({ name, value }) => html` ${name}="${value.replace(/(\.\d\d)\d+/g, '$1')}"`);
  return html`<${tag}${attributes}>${node.childNodes.map(markupOf)}</${tag}>`;
}

function scaleOf(axis: Canvas['x'], room: number, options: ScaleOptions): ScaleOptions {
  if (Array.isArray(axis)) return { type: 'linear', domain: axis, axis: null };
  const { label, domain, ticks, format } = axis;
  return {
    ...(ticks ? { type: 'linear', ticks, tickFormat: format } : { type: 'utc', ticks: 4 }),
    domain,
    label: fitted(label, room),
    labelArrow: 'none',
    tickSize: 0,
    tickPadding: 6,
    grid: true,
    ...options,
  };
}

const tickTexts = (axis: Canvas['x']): string[] => (Array.isArray(axis) ? [] : (axis.ticks?.map(axis.format) ?? []));

/** Drops every other tick until the labels of those that are left have room. */
function thinned(axis: Canvas['x'], room: number): Canvas['x'] {
  if (Array.isArray(axis) || !axis.ticks || axis.ticks.length < 2) return axis;
  const apart = (room * (axis.ticks[1] - axis.ticks[0])) / (axis.domain[1] - axis.domain[0]);
  if (apart >= widestOf(tickTexts(axis)) + 6) return axis;
  return thinned({ ...axis, ticks: axis.ticks.filter((_, index) => index % 2 === 0) }, room);
}

export function draw({ label, width = WIDTH, height, x, y, margins, marks }: Canvas): Html {
  const overhang = (text = '0000000'): number => widthOf(text) / 2 + 2;
  const {
    top = Array.isArray(y) ? 2 : 26,
    bottom = Array.isArray(x) ? 2 : x.ticks ? 40 : 52,
    left = Math.max(widestOf(tickTexts(y)) + 8, overhang(tickTexts(x)[0])),
    right = overhang(tickTexts(x).at(-1)),
  } = margins ?? {};
  const inner = width - left - right;
  const whole = Math.ceil(height + top + bottom);
  const drawn: Drawn = plot({
    document,
    width,
    height: whole,
    marginTop: top,
    marginRight: right,
    marginBottom: bottom,
    marginLeft: left,
    x: scaleOf(thinned(x, inner), inner + 2 * Math.min(left, right), {
      labelAnchor: 'center',
      labelOffset: bottom - 3,
    }),
    y: scaleOf(y, width - 4, { labelAnchor: 'top' }),
    color: { type: 'identity' },
    marks,
  });
  return html`<svg viewBox="0 0 ${width} ${whole}" role="img" aria-label="${clipped(label, 200)}">${drawn.childNodes.map(markupOf)}</svg>`;
}

export interface Key {
  name: string;
  colour: string;
  /** For a line, its pattern or nothing. */
  line?: { dash?: string };
}

export function legend(keys: readonly Key[]): Html {
  const swatch = ({ colour, line }: Key): Html =>
    line
      ? html`<svg viewBox="0 0 24 10" width="24" aria-hidden="true"><path d="M0 5h24" stroke="${colour}" stroke-width="2.5" stroke-dasharray="${line.dash ?? 'none'}"/></svg>`
      : html`<svg viewBox="0 0 10 10" width="10" aria-hidden="true"><rect width="10" height="10" rx="2" fill="${colour}"/></svg>`;
  return html`<ul class="legend">${keys.map((key) => html`<li>${swatch(key)}${clipped(key.name, 40)}</li>`)}</ul>`;
}

/** A chart under its title and a line on how to read it. */
export function figure(title: Content, help: Content, chart: () => Content): Html {
  const caption =
    (title || help) &&
    html`<figcaption>${title && html`<h4>${title}</h4>`}${help && html`<p class="note">${help}</p>`}</figcaption>`;
  return html`<figure>${caption}${guarded('This chart', chart)}</figure>`;
}
