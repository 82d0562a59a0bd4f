const SHORT_ESCAPES: Record<string, string> = { '\\': '\\\\', "'": "\\'", '\n': '\\n', '\r': '\\r', '\t': '\\t' };
/** Also whatever an editor would not show, or would let reorder the code around it. */
const ESCAPED = /[\\'\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

/** JSON's values as TypeScript. Whatever a text holds, it stays one string on one line. */
export function literalOf(value: unknown): string {
  if (typeof value === 'string')
    return `'${value.replace(ESCAPED, (each) => SHORT_ESCAPES[each] ?? `\\u{${each.codePointAt(0)?.toString(16)}}`)}'`;
  if (Array.isArray(value)) return `[${value.map(literalOf).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  const entries = Object.entries(value).map(([key, each]) => `${keyOf(key)}: ${literalOf(each)}`);
  return `{ ${entries.join(', ')} }`;
}

export function keyOf(name: string): string {
  // Bare or in quotes, this key would set the object's prototype.
  if (name === '__proto__') return `[${literalOf(name)}]`;
  return /^[A-Za-z_]\w*$/.test(name) ? name : literalOf(name);
}
