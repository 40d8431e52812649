import {
  DERIVED_FROM,
  EXCEPTION,
  EXCEPTION_FRAME,
  EXCEPTION_GROUP,
  hasColumn,
  LOG_SOURCE,
  OUTCOME,
  STATUS_CLASS,
  type Column,
  type EventRecord,
} from '../../shared/columns.ts';
import { FAILED, type Filter } from '../../shared/filter.ts';
import { kindFieldsOf, METRIC_NAME, type EventKind } from '../../shared/kinds.ts';
import { isAccessLog, statusColumn } from '../../shared/meaning.ts';
import type { TableColumn } from '../../shared/panels/kind.ts';
import type { Panel } from '../../shared/panels/registry.ts';
import { latestEvents } from '../store/query/latest.ts';
import { cellsFor } from '../store/query/panes.ts';
import type { StreamStore } from '../store/store.ts';
import { eventPanels } from './events.ts';
import { boardOf, requestsChart, webPanels } from './web.ts';

export const SAMPLE = 1000;
const MAX_METRICS = 12;

const COUNTS: Panel[] = [{ kind: 'tile', title: 'Events', measures: ['count'] }];

/** Each metric has a unit of its own, so none is ever averaged with another. */
function metricPanels(sample: EventRecord[]): Panel[] {
  const names = [...new Set(sample.map((event) => String(event[METRIC_NAME])))].sort().slice(0, MAX_METRICS);
  const chartOf = (name: string): Panel => ({
    kind: 'chart',
    title: name,
    measures: ['mean'],
    field: 'average',
    where: [{ field: METRIC_NAME, op: '=', value: name }],
  });
  return [
    ...COUNTS,
    ...names.map(chartOf),
    boardOf('Metrics', METRIC_NAME),
    boardOf('Resources', 'resourceId'),
  ];
}

const ERROR_LOG_PANELS: Panel[] = [
  ...COUNTS,
  { kind: 'chart', title: 'Messages by level', measures: ['count'], by: 'level', limit: 8 },

  boardOf('Levels', 'level'),
  boardOf('Paths', 'request_path'),
  boardOf('Clients', 'client'),
  boardOf('Messages', 'pattern'),
];

const SIGHTINGS: TableColumn[] = [
  { title: 'Count', measure: 'count' },
  { title: 'First seen', measure: 'first-seen' },
  { title: 'Last seen', measure: 'last-seen' },
];

const EXCEPTIONS: Panel = {
  kind: 'table',
  title: 'Exceptions',
  measures: ['count'],
  by: EXCEPTION_GROUP,
  limit: 25,
  columns: [{ title: 'Thrown at', measure: 'commonest', field: EXCEPTION_FRAME }, ...SIGHTINGS],
};

/** An application's log leads with what fails. */
const appPanels = (has: (field: string) => boolean): Panel[] => [
  { kind: 'tile', title: 'Errors', measures: ['count'], where: [FAILED] },
  { kind: 'tile', title: 'Warnings', measures: ['count'], where: [{ ...FAILED, value: 'warning' }] },
  ...COUNTS,
  { kind: 'chart', title: 'Events by level', measures: ['count'], by: has('level') ? 'level' : OUTCOME },
  {
    kind: 'chart',
    title: 'Errors',
    measures: ['count'],
    where: [FAILED],
    by: has(EXCEPTION) ? EXCEPTION : undefined,
  },
  ...(has(EXCEPTION) ? [EXCEPTIONS] : []),
  {
    ...EXCEPTIONS,
    title: 'Patterns',
    by: 'pattern',
    limit: 50,
    columns: [
      ...(has('level') ? [{ title: 'Level', measure: 'commonest', field: 'level' } as const] : []),
      // The system's troubles have no level.
      { title: 'Outcome', measure: 'commonest', field: OUTCOME },
      ...SIGHTINGS,
    ],
  },
  ...[
    boardOf('Levels', 'level'),
    boardOf('Loggers', 'logger'),
    boardOf('Where it was thrown', EXCEPTION_FRAME),
  ].filter(({ by }) => has(by!)),
];

/** Kinds share little, so together they show only how many there are of each, and what fails. */
function overviewPanels(columns: Column[], kinds: EventKind[]): Panel[] {
  const status = statusColumn(columns);
  const fields = [...new Set(kinds.map(({ filter }) => filter.field))].filter(
    (field) => field !== METRIC_NAME,
  );
  const failing: [string, Filter[]][] = [];
  if (status) failing.push(['Failed requests', [{ field: status, op: '>=', value: '500' }]]);
  // A failed request often has a failed outcome too.
  if (columns.some(({ name }) => name === OUTCOME))
    failing.push([
      'Other errors',
      [FAILED, ...(status ? [{ field: STATUS_CLASS, op: '!=', value: '5xx' } as const] : [])],
    ]);
  const named = (field: string): Filter => ({ field, op: '!=', value: null });
  // An event may have several of these fields, and is of the kind that the first names.
  const namedBy = (by: string): Filter[] =>
    kindFieldsOf(columns).find(({ field }) => field === by)?.filters ?? [];
  return [
    ...COUNTS,
    ...failing.map(([title, where]): Panel => ({ kind: 'tile', title, measures: ['count'], where })),
    ...fields.slice(0, 2).map((by): Panel => ({
      kind: 'chart',
      title: `Events by ${by}`,
      measures: ['count'],
      by,
      where: [named(by), ...namedBy(by)],
      limit: 8,
    })),
    ...(status ? [requestsChart([named(status)])] : []),
    ...fields.map((by) => boardOf(by, by, namedBy(by).length > 0 ? { where: namedBy(by) } : {})),
    ...failing.flatMap(([title, where]) => fields.slice(0, 1).map((by) => boardOf(title, by, { where }))),
  ];
}

/** The panels that a stream's data suggests: for one of its `kinds`, or for all of it. */
export async function choosePanels(
  stream: StreamStore,
  kinds: EventKind[],
  kind: EventKind | undefined,
): Promise<Panel[]> {
  const panels = await panelsFor(stream, kinds, kind);
  const lacks = (field: string) =>
    hasColumn(stream.columns, field) && !panels.some(({ by, kind }) => by === field && kind !== 'chart');
  const hasExceptions = lacks(EXCEPTION) && hasColumn(stream.columns, 'stack');
  const sources = lacks(LOG_SOURCE)
    ? await cellsFor(stream, {
        select: { filters: [[{ field: LOG_SOURCE, op: '!=', value: null }]] },
        by: LOG_SOURCE,
        limit: 2,
      })
    : [];
  return [
    ...panels,
    ...(hasExceptions && !panels.includes(EXCEPTIONS) ? [EXCEPTIONS] : []),
    ...(sources.length > 1 ? [boardOf('Sources', LOG_SOURCE)] : []),
  ];
}

async function panelsFor(
  stream: StreamStore,
  kinds: EventKind[],
  kind: EventKind | undefined,
): Promise<Panel[]> {
  if (!kind && kinds.length > 0) return overviewPanels(stream.columns, kinds);
  const sample = await latestEvents(stream, { filters: kind && [[kind.filter]] }, SAMPLE);
  const has = (name: string) => sample.some((event) => Object.hasOwn(event, name));
  // An application may log a status and a path with a few of its messages.
  const messages = sample.filter((event) => 'pattern' in event && OUTCOME in event && !('status' in event));
  if (2 * messages.length > sample.length) return appPanels((field) => hasColumn(stream.columns, field));
  if (!kind && isAccessLog(stream.columns)) return webPanels(stream.columns, sample);
  const columns = stream.columns.map((column) => (kind ? { ...column, filled: has(column.name) } : column));
  if (isAccessLog(columns) && has(statusColumn(columns)!) && has('path'))
    return webPanels(columns, sample).filter(({ field, by }) =>
      [field, by].every((name) => !name || name === STATUS_CLASS || has(DERIVED_FROM.get(name) ?? name)),
    );
  if (has(METRIC_NAME) && has('average')) return metricPanels(sample);
  if (has('pattern') && has('message') && has(OUTCOME))
    return appPanels((field) => hasColumn(stream.columns, field));
  if (has('pattern') && has('level') && has('message'))
    return ERROR_LOG_PANELS.filter(({ by }) => !by || has(by));
  return eventPanels(columns, sample);
}
