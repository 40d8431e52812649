import {
  HUB_COLUMNS,
  isAccessLog,
  isNumeric,
  type Column,
  type EventRecord,
  type Json,
} from '../../shared/columns.ts';
import type { Frame } from '../../shared/frame.ts';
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
const MAX_COLUMNS = 7;

/** The columns of the list of latest events, after the time. */
export function shownColumns({ columns, panels }: Frame['layout'], names?: string[]): Shown[] {
  const filled = columns.filter(({ name, filled }) => filled && name !== 'time');
  if (names) {
    const shownAs = (column: Column) =>
      ACCESS.find(({ name }) => name === column.name) ?? {
        name: column.name,
        label: column.name,
        numeric: isNumeric(column),
      };
    return names.flatMap((name) => filled.filter((column) => column.name === name).map(shownAs));
  }
  if (isAccessLog(columns)) return ACCESS.filter(({ name }) => filled.some((column) => column.name === name));

  const charted = (name: string) => panels.some(({ field, by }) => name === field || name === by);
  const own = (name: string) => !name.includes('.') && !HUB_COLUMNS.includes(name);
  const whole = filled.filter(({ name }) => !filled.some((other) => other.name.startsWith(`${name}.`)));
  const worth = ({ name }: Column) =>
    2 * Number(own(name)) + Number(charted(name)) - Number(HUB_COLUMNS.includes(name));
  const chosen = whole.toSorted((a, b) => worth(b) - worth(a)).slice(0, MAX_COLUMNS);
  // Text that no panel counts is likely to be long, and gets the room that is left.
  const long = (column: Column) => column.type === 'text' && own(column.name) && !charted(column.name);
  return chosen.map((column) => ({
    name: column.name,
    label: column.name.replace(/^.*\.(?=.*\.)/, '…'),
    numeric: isNumeric(column),
    width: chosen.some(long) && !long(column) ? 8.5 : undefined,
  }));
}

export function cellOf(value: Json | undefined, { unit }: Shown): string {
  if (value === undefined) return '–';
  return unit && typeof value === 'number' ? short(value, unit) : String(value);
}

export const timeOf = (record: EventRecord): number => Date.parse(record.time as string);

const keyOf = (stream: string): string => `streamgauge.columns.${stream}`;

/** The columns that were chosen for a stream in this browser. */
export function chosenColumns(stream: string): string[] | undefined {
  try {
    return (JSON.parse(localStorage.getItem(keyOf(stream)) ?? 'null') as string[] | null) ?? undefined;
  } catch {
    return undefined;
  }
}

export function rememberColumns(stream: string, names: string[] | undefined): void {
  try {
    localStorage.setItem(keyOf(stream), JSON.stringify(names ?? null));
  } catch {
    // Without storage, the choice lasts until the page is left.
  }
}
