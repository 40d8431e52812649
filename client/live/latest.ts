import type { Frame } from '../../shared/api/results.ts';
import {
  EXCEPTION,
  HUB_COLUMNS,
  IGNORED,
  isNumeric,
  labelOfField,
  LOG_SOURCE,
  OUTCOME,
  type Column,
  type EventRecord,
  type Json,
} from '../../shared/columns.ts';
import type { Filter } from '../../shared/filter.ts';
import { isAccessLog } from '../../shared/meaning.ts';
import { short, type Unit } from '../../shared/numbers.ts';
import { includes } from './filters.ts';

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
  { name: LOG_SOURCE, label: 'Source', width: 6.5 },
  { name: 'user_agent', label: 'User agent' },
];

const MESSAGES: Shown[] = [
  { name: 'level', label: 'Level', width: 6 },
  { name: LOG_SOURCE, label: 'Source', width: 7 },
  { name: 'logger', label: 'Logger', width: 11 },
  { name: 'message', label: 'Message' },
  { name: EXCEPTION, label: 'Exception', width: 13 },
];

const MAX_COLUMNS = 7;

const MESSAGE = /^(properties\.)?(message|msg|resultDescription)$/i;

/** Some events of a view, and the filters that chose them. */
export interface Listed {
  records: EventRecord[];
  filters: Filter[];
}

const isMixed = ({ kinds }: Frame['layout'], filters: Filter[]): boolean =>
  kinds.length > 0 && !kinds.some(({ filter }) => includes(filters, filter));

export function areRequests(layout: Frame['layout'], { records, filters }: Listed): boolean {
  if (!isAccessLog(layout.columns) || isMixed(layout, filters)) return false;
  return layout.kinds.length === 0 || records.length === 0 || records.some((record) => 'path' in record);
}

/** Events of several kinds share few fields: their kind, how they went, and what they were about. */
function commonColumns(present: Column[], kindFields: string[]): Shown[] {
  const named = (...names: string[]) => ACCESS.filter(({ name }) => names.includes(name));
  const message = present.find(({ name }) => MESSAGE.test(name));
  return [
    ...kindFields.map((name) => ({ name, label: name, width: 12 })),
    ...named('status'),
    { name: OUTCOME, label: 'Outcome', width: 6 },
    ...named('path', 'duration_ms'),
    ...(message ? [{ name: message.name, label: 'Message' }] : []),
  ].filter(({ name }) => present.some((column) => column.name === name));
}

/** The columns of a list of events, after the time. In a stream of several kinds, they suit those that are listed. */
export function shownColumns(layout: Frame['layout'], listed: Listed, names?: string[]): Shown[] {
  const [{ columns, panels, kinds }, { records, filters }] = [layout, listed];
  const filled = columns.filter(({ name, filled }) => filled && name !== 'time' && name !== IGNORED);
  if (names) {
    const shownAs = (column: Column) =>
      ACCESS.find(({ name }) => name === column.name) ?? {
        name: column.name,
        label: column.name,
        numeric: isNumeric(column),
      };
    return names.flatMap((name) => filled.filter((column) => column.name === name).map(shownAs));
  }
  const present = filled.filter(
    ({ name }) => kinds.length === 0 || records.length === 0 || records.some((record) => name in record),
  );
  if (areRequests(layout, listed))
    return ACCESS.filter(({ name }) => present.some((column) => column.name === name));
  if (['pattern', 'message', OUTCOME].every((wanted) => present.some(({ name }) => name === wanted)))
    return MESSAGES.filter(({ name }) => present.some((column) => column.name === name));
  if (isMixed(layout, filters))
    return commonColumns(filled, [...new Set(kinds.map(({ filter }) => filter.field))]);

  const charted = (name: string) => panels.some(({ field, by }) => name === field || name === by);
  const own = (name: string) => !labelOfField(name).includes('.') && !HUB_COLUMNS.includes(name);
  const whole = present.filter(({ name }) => !present.some((other) => other.name.startsWith(`${name}.`)));
  const worth = ({ name }: Column) =>
    2 * Number(own(name)) +
    Number(charted(name) || MESSAGE.test(name)) -
    Number(HUB_COLUMNS.includes(name)) -
    2 * Number(kinds.length > 0 && /^(resourceId|category|operationName)$/i.test(name));
  const chosen = whole.toSorted((a, b) => worth(b) - worth(a)).slice(0, MAX_COLUMNS);
  // Text that no panel counts is likely to be long, and gets the room that is left.
  const long = (column: Column) => column.type === 'text' && own(column.name) && !charted(column.name);
  return chosen.map((column) => ({
    name: column.name,
    label: labelOfField(column.name).replace(/^.*\.(?=.*\.)/, '…'),
    numeric: isNumeric(column),
    width: chosen.some(long) && !long(column) ? 8.5 : undefined,
  }));
}

export function cellOf(value: Json | undefined, { unit }: Shown): string {
  if (value === undefined) return '–';
  if (typeof value !== 'number') return String(value);
  return unit ? short(value, unit) : String(Number.isInteger(value) ? value : Number(value.toPrecision(15)));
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
