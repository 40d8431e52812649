import {
  DuckDBDateValue,
  DuckDBDecimalValue,
  DuckDBTypeId,
  DuckDBVector,
  JSDuckDBValueConverter,
  JsonDuckDBValueConverter,
  type DuckDBResult,
  type DuckDBValueConverter,
} from '@duckdb/node-api';
import type { Json } from '../../../shared/columns.ts';
import { Refusal } from '../query/limits.ts';

const TIMESTAMPS = new Set([
  DuckDBTypeId.TIMESTAMP,
  DuckDBTypeId.TIMESTAMP_S,
  DuckDBTypeId.TIMESTAMP_MS,
  DuckDBTypeId.TIMESTAMP_NS,
  DuckDBTypeId.TIMESTAMP_TZ,
]);

/** Times become ISO 8601 in UTC, and numbers numbers, except that an integer past 2^53 keeps its digits as text. */
export const toJson: DuckDBValueConverter<Json> = (value, type, converter) => {
  if (value === null || typeof value === 'string') return value;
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

/** DuckDB may hold far more than Node's heap can, so what one chunk of a result turns into is limited. */
const MAX_CHUNK_ITEMS = 5_000_000;
const MAX_CHUNK_CHARACTERS = 400_000_000;

/** With those of nested lists, for which the library has no call. */
const itemsIn = (vector: DuckDBVector): number =>
  Object.values(vector)
    .flat()
    .reduce(
      (sum: number, part) => sum + (part instanceof DuckDBVector ? itemsIn(part) : 0),
      vector.itemCount,
    );

export async function* pagesOf(result: DuckDBResult): AsyncGenerator<Json[][]> {
  for await (const chunk of result) {
    const columns = Array.from({ length: chunk.columnCount }, (_, index) => chunk.getColumnVector(index));
    if (columns.reduce((sum, column) => sum + itemsIn(column), 0) > MAX_CHUNK_ITEMS) throw Refusal.values();
    let characters = 0;
    yield chunk.convertRows<Json>((value, type, converter) => {
      if (typeof value === 'string' && (characters += value.length) > MAX_CHUNK_CHARACTERS)
        throw Refusal.values();
      return toJson(value, type, converter);
    });
  }
}
