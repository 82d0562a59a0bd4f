/** Markup that is safe as it stands. Only the `html` tag makes it, so any other text is escaped on its way in. */
class Markup {
  constructor(readonly text: string) {}
}

export type Html = Markup;

/** What a template takes. `false`, null and undefined give nothing, so that a part can be conditional. */
export type Content = Html | string | number | false | null | undefined | readonly Content[];

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

/** Control characters, and the marks that would turn the text after them round, are shown as U+FFFD. */
const UNSAFE = /[&<>"'\u202a-\u202e\u2066-\u2069]|[^\P{Cc}\t\n\r]/gu;

function textOf(content: Content): string {
  if (typeof content === 'string') return content.replace(UNSAFE, (found) => ENTITIES[found] ?? '\ufffd');
  if (content instanceof Markup) return content.text;
  if (Array.isArray(content)) return content.map(textOf).join('');
  return content === false || content === null || content === undefined ? '' : textOf(String(content));
}

export function html(strings: TemplateStringsArray, ...values: Content[]): Html {
  let text = strings[0];
  for (let i = 0; i < values.length; i++) text += textOf(values[i]) + strings[i + 1];
  return new Markup(text);
}

export function joined(items: readonly Content[], separator: Content): Html {
  return html`${items.map((item, index) => [index > 0 && separator, item])}`;
}
