import { messageOf } from '../common/errors.js';
import { counted, formatCount } from '../common/quantities.js';
import { clipped } from './format.js';
import { type Content, type Html, html, joined } from './html.js';

export interface Field<Row> {
  head: Content;
  cell(row: Row, index: number): Content;
  /** Words, which are set to the left. Numbers are set to the right. */
  words?: boolean;
}

export const note = (text: Content): Html => html`<p class="note">${text}</p>`;

/** A user's name for something, inside a sentence. */
export const named = (name: string): Html => html`<b class="name${name.length < 16 && ' short'}">${clipped(name)}</b>`;

/** A cell stays on one line, but for long text like this. */
export const wrapping = (text: string): Content => (text.length > 32 ? html`<div class="long">${text}</div>` : text);

/** A long name may break after an underscore, so that it does not set its column's width. */
export const breakable = (name: string): Content =>
  name.length > 10 ? joined(clipped(name).split(/(?<=_)/), html`<wbr>`) : name;

export const badge = (text: string, tone: 'good' | 'warn' | 'bad'): Html =>
  html`<span class="badge ${tone}">${text}</span>`;

export const grid = (...parts: Content[]): Html => html`<div class="grid">${parts}</div>`;

export const panel = (title: Content, ...parts: Content[]): Html =>
  html`<div class="panel"><h4>${title}</h4>${parts}</div>`;

export const folded = (summary: Content, body: Content): Html =>
  html`<details><summary>${summary}</summary>${body}</details>`;

export function link(path: string, text: Content = clipped(path, 80)): Html {
  return html`<a href="${path.split('/').map(encodeURIComponent).join('/')}">${text}</a>`;
}

/** "a", "a and b", "a, b and c". */
export function series(items: readonly Content[]): Html {
  return items.length < 2 ? html`${items}` : html`${joined(items.slice(0, -1), ', ')} and ${items.at(-1)}`;
}

export interface Tile {
  value: string;
  label: string;
  detail?: string;
}

export function tiles(items: readonly (Tile | false | undefined)[]): Html {
  const each = items.map(
    (tile) =>
      tile && html`<div><dt>${tile.label}</dt><dd><b>${tile.value}</b> <small>${tile.detail}</small></dd></div>`,
  );
  return html`<dl class="tiles">${each}</dl>`;
}

/** A table that scrolls sideways within the page. */
export function table<Row>(rows: readonly Row[], fields: readonly (Field<Row> | false | undefined)[]): Html {
  const shown = fields.filter((field) => !!field);
  const sides = shown.map(({ words }) => words && html` class="w"`);
  const head = shown.map(({ head }, at) => html`<th scope="col"${sides[at]}>${head}</th>`);
  const body = rows.map(
    (row, index) => html`<tr>${shown.map(({ cell }, at) => html`<td${sides[at]}>${cell(row, index)}</td>`)}</tr>`,
  );
  return html`<div class="scroll" tabindex="0"><table><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table></div>`;
}

/** The first items in the open, more behind a fold, and a count of any that are left out. */
export function shortened<Item>(
  items: readonly Item[],
  { open, most, noun, plural = `${noun}s` }: { open: number; most: number; noun: string; plural?: string },
  render: (items: readonly Item[]) => Content,
): Html {
  // A fold that hides two or three is more trouble than they are.
  if (items.length <= open + 3) return html`${render(items)}`;
  const more = items.slice(open, most);
  const left = items.length - open - more.length;
  const rest = left > 0 && note(`${formatCount(left)} more are in metrics.json.`);
  return html`${render(items.slice(0, open))}${folded(counted(items.length - open, `more ${noun}`, `more ${plural}`), [render(more), rest])}`;
}

/** A part of the report that cannot be made says so, and takes nothing else with it. */
export function guarded(what: string, render: () => Content): Content {
  try {
    return render();
  } catch (error) {
    return html`<p class="note undrawn">${what} could not be drawn: ${clipped(messageOf(error), 200)}</p>`;
  }
}

/** Renders items in order until one would pass a number of bytes. This is what bounds the size of a report. */
export function within<Item>(
  bytes: number,
  items: readonly Item[],
  render: (item: Item, index: number) => Content,
): { shown: Html[]; rest: Item[] } {
  const shown: Html[] = [];
  let left = bytes;
  for (const [index, item] of items.entries()) {
    const part = html`${guarded('This part', () => render(item, index))}`;
    left -= Buffer.byteLength(part.text);
    if (left < 0) break;
    shown.push(part);
  }
  return { shown, rest: items.slice(shown.length) };
}
