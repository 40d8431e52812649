/** `long` is an integer column that holds values past 2^53, so in practice an id. */
export type ColumnType = 'timestamp' | 'boolean' | 'integer' | 'long' | 'double' | 'text';

export interface Column {
  name: string;
  type: ColumnType;
  /** False while every value is NULL. */
  filled: boolean;
}

export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

/** A stored event as it is sent to people: times in ISO 8601, integers past 2^53 as strings. */
export type EventRecord = Record<string, Json>;

/** Derived from `status` when a stream has no field of this name: `2xx`, `5xx` and so on. */
export const STATUS_CLASS = 'status_class';

/** Derived from `path` in the same way: whether it ends like a picture, a script, a style sheet or a font. */
export const STATIC_FILE = 'static_file';

/** What a hub adds to each event. */
export const HUB_COLUMNS = ['partition_id', 'sequence_number', 'enqueued_time'];

export const isNumeric = (column: Column): boolean => column.type === 'integer' || column.type === 'double';

export function isAccessLog(columns: Column[]): boolean {
  return (
    columns.some(({ name, type }) => name === 'status' && type === 'integer') &&
    columns.some(({ name }) => name === 'path')
  );
}
