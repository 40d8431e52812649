import {
  DuckDBDateValue,
  DuckDBDecimalValue,
  DuckDBTypeId,
  JsonDuckDBValueConverter,
  JSDuckDBValueConverter,
  type DuckDBResult,
  type DuckDBValueConverter,
} from '@duckdb/node-api';
import type { Json } from '../../../shared/columns.ts';

const TIMESTAMPS = new Set([
  DuckDBTypeId.TIMESTAMP,
  DuckDBTypeId.TIMESTAMP_S,
  DuckDBTypeId.TIMESTAMP_MS,
  DuckDBTypeId.TIMESTAMP_NS,
  DuckDBTypeId.TIMESTAMP_TZ,
]);

/** Times become ISO 8601 in UTC, and numbers numbers, except that an integer past 2^53 keeps its digits as text. */
export const toJson: DuckDBValueConverter<Json> = (value, type, converter) => {
  if (value === null) return null;
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (value instanceof DuckDBDecimalValue) {
    return value.scale === 0 ? toJson(value.value, type, converter) : value.toDouble();
  }
  if (TIMESTAMPS.has(type.typeId) || value instanceof DuckDBDateValue) {
    const finite = (value as { isFinite: boolean }).isFinite;
    return (
      (finite && (JSDuckDBValueConverter(value, type, JSDuckDBValueConverter) as Date).toJSON()) ||
      String(value)
    );
  }
  if (type.typeId === DuckDBTypeId.INTERVAL) return String(value);
  return JsonDuckDBValueConverter(value, type, converter);
};

export function columnsOf(result: DuckDBResult): { name: string; type: string }[] {
  return result
    .deduplicatedColumnNames()
    .map((name, index) => ({ name, type: result.columnType(index).toString() }));
}
