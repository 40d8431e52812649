// What a rollup is, and which queries it can answer.

import { IGNORED, STATUS_CLASS, type Column } from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/filter.ts';
import { statusColumn } from '../../../shared/meaning.ts';
import type { Query } from '../../../shared/query.ts';
import type { Sketch } from '../../../shared/stats.ts';

export const MAX_KEYS = 4;

/** A query whose result is stored. Beside its keys, it is always grouped by status and by whether an event is ignored. */
export interface Rollup {
  /** An hour or a day. */
  pane: number;
  filters: Filter[][];
  keys: string[];
  field?: string;
  sketches: Sketch[];
  detailed: boolean;
  /** How many combinations of keys a day keeps once its events are gone. The others are summed up as one. */
  leaders: number;
  /** Whether it has values that identify a person, and so never outlives its events. */
  isPersonal: boolean;
}

export const isSameList = (a: Filter[], b: Filter[]): boolean => JSON.stringify(a) === JSON.stringify(b);

/** The fields that every rollup is grouped by, and what follows from those. */
export const commonKeys = (columns: Column[]): string[] => [
  IGNORED,
  ...[statusColumn(columns) ?? []].flat(),
  ...(columns.some(({ name }) => name === STATUS_CLASS) ? [] : [STATUS_CLASS]),
];

/** Its keys, and the columns of lookups by those. They are looked up as it is read, so a new lookup describes old days too. */
export const rollupFields = ({ keys }: Rollup, columns: Column[]): string[] => [
  ...keys,
  ...columns.flatMap(({ name, describes }) => (keys.includes(describes!) ? name : [])),
];

/** The query's lists of filters that the rollup's events have not all passed. */
export const filtersLeft = ({ filters: passed }: Rollup, { select: { filters = [] } }: Query): Filter[][] =>
  filters.filter((list) => !passed.some((other) => isSameList(list, other)));

/** Whether the rollup holds all that the query asks of each event. Times are another matter: see `route.ts`. */
export function canAnswer(rollup: Rollup, query: Query, columns: Column[]): boolean {
  const { select, by, thenBy, field, sketches = [], examples, detailed, logarithmic } = query;
  const known = [undefined, ...commonKeys(columns), ...rollupFields(rollup, columns)];
  const tested = [...filtersLeft(rollup, query), ...(select.anyOf ?? [])].flat().map(({ field }) => field);
  return (
    !(logarithmic || select.search || select.during || select.files || (thenBy && sketches.length > 0)) &&
    select.restored === undefined &&
    rollup.filters.every((list) => select.filters?.some((other) => isSameList(list, other))) &&
    [by, thenBy, examples?.field, select.among?.field, ...tested].every((name) => known.includes(name)) &&
    (field === undefined || field === rollup.field) &&
    sketches.every((sketch) => rollup.sketches.includes(sketch)) &&
    (rollup.detailed || !detailed)
  );
}

/** Whether one rollup makes another needless. */
export const supersedes = (rollup: Rollup, other: Rollup): boolean =>
  rollup.pane <= other.pane &&
  rollup.leaders >= other.leaders &&
  rollup.isPersonal === other.isPersonal &&
  rollup.keys[0] === other.keys[0] &&
  JSON.stringify(rollup.filters) === JSON.stringify(other.filters) &&
  other.keys.every((key) => rollup.keys.includes(key)) &&
  (other.field === undefined || other.field === rollup.field) &&
  other.sketches.every((sketch) => rollup.sketches.includes(sketch)) &&
  (rollup.detailed || !other.detailed);
