import { isAccessLog, isNumeric, type Column, type Json } from '../../shared/columns.ts';
import { short, type Unit } from '../../shared/numbers.ts';

export interface Shown {
  name: string;
  label: string;
  /** In rem. Without it the column shares what is left. */
  width?: number;
  unit?: Unit;
  numeric?: boolean;
}

const ACCESS: Shown[] = [
  { name: 'status', label: 'Status', width: 4.25 },
  { name: 'method', label: 'Method', width: 4.75 },
  { name: 'path', label: 'Path' },
  { name: 'duration_ms', label: 'Took', width: 5.5, unit: 'ms', numeric: true },
  { name: 'bytes', label: 'Size', width: 5.5, unit: 'bytes', numeric: true },
  { name: 'client', label: 'Client', width: 9.5 },
  { name: 'user_agent', label: 'User agent' },
];
const MOST_COLUMNS = 8;

/** The columns of the list of latest events, after the time. */
export function shownColumns(columns: Column[]): Shown[] {
  const filled = columns.filter(({ name, filled }) => filled && name !== 'time');
  if (isAccessLog(columns)) return ACCESS.filter(({ name }) => filled.some((column) => column.name === name));
  return filled
    .slice(0, MOST_COLUMNS)
    .map((column) => ({ name: column.name, label: column.name, numeric: isNumeric(column) }));
}

export function cellOf(value: Json | undefined, { unit }: Shown): string {
  if (value === undefined) return '–';
  return unit && typeof value === 'number' ? short(value, unit) : String(value);
}
