import {
  DuckDBDecimalValue,
  type DuckDBResult,
  DuckDBTimestampTZValue,
  DuckDBTimestampValue,
  DuckDBTypeId,
  type DuckDBValueConverter,
  type Json,
  JsonDuckDBValueConverter,
} from '@duckdb/node-api';

const TIMESTAMPS = [
  DuckDBTypeId.TIMESTAMP,
  DuckDBTypeId.TIMESTAMP_S,
  DuckDBTypeId.TIMESTAMP_MS,
  DuckDBTypeId.TIMESTAMP_NS,
];

/** Numbers stay numbers, but for integers past 2^53 and for NaN and infinities, which are text. Dates are ISO text. */
const toJson: DuckDBValueConverter<Json> = (value, type) => {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return value;
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (value instanceof DuckDBDecimalValue) {
    const number = Number(String(value));
    return Math.abs(number) <= Number.MAX_SAFE_INTEGER ? number : String(value);
  }
  if (value instanceof DuckDBTimestampTZValue) {
    // Its own text is in this machine's zone.
    return value.isFinite ? `${String(new DuckDBTimestampValue(value.micros)).replace(' ', 'T')}Z` : String(value);
  }
  if (TIMESTAMPS.includes(type.typeId)) return String(value).replace(' ', 'T');
  if (type.typeId === DuckDBTypeId.INTERVAL) return String(value);
  return JsonDuckDBValueConverter(value, type, toJson);
};

/** A result's rows as JSON values, a chunk at a time. */
export async function* jsonRows(result: DuckDBResult): AsyncIterable<Json[][]> {
  for await (const chunk of result) yield chunk.convertRows(toJson);
}

export async function allJsonRows(result: DuckDBResult): Promise<Json[][]> {
  const rows: Json[][] = [];
  for await (const chunk of jsonRows(result)) rows.push(...chunk);
  return rows;
}
