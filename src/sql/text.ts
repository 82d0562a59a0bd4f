export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** Each item under the name of the column in its place. */
export function namedAs(items: readonly string[], columns: readonly Column[]): string[] {
  return items.map((item, index) => `${item} AS ${identifier(columns[index].name)}`);
}

export function literal(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  // A NUL would end the statement on its way through the C API.
  return text.includes('\0') ? `(${quoted.replaceAll('\0', "' || chr(0) || '")})` : quoted;
}

/** A number as a DOUBLE, exactly. Bare digits would be read as a DECIMAL. */
export function double(value: number): string {
  return `'${value}'::DOUBLE`;
}

export interface Column {
  name: string;
  /** DuckDB's name for the type. */
  type: string;
}

/** A query with the given columns and no rows. */
export function emptyQuery(columns: readonly Column[]): string {
  const items = columns.map(({ name, type }) => `NULL::${type} AS ${identifier(name)}`);
  return `SELECT ${items.join(', ') || 'NULL'} WHERE false`;
}

/** A WITH clause in which each name stands for an empty table, so that a query can be typed with no data. */
export function standIns(tables: Iterable<[string, readonly Column[]]>): string {
  const items = [...tables].map(([name, columns]) => `${identifier(name)} AS (${emptyQuery(columns)})`);
  return items.length > 0 ? `WITH ${items.join(', ')} ` : '';
}
