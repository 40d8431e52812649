import {
  DERIVED_FROM,
  isAccessLog,
  OUTCOME,
  STATUS_CLASS,
  statusColumn,
  type Column,
  type EventRecord,
} from '../../shared/columns.ts';
import { FAILED, type Filter } from '../../shared/filter.ts';
import { kindFieldsOf, METRIC_NAME, type EventKind } from '../../shared/kinds.ts';
import type { Panel } from '../../shared/panels/registry.ts';
import { latestEvents } from '../store/query/latest.ts';
import type { StreamStore } from '../store/store.ts';
import { eventPanels } from './events.ts';
import { webPanels } from './web.ts';

export const SAMPLE = 1000;
const MAX_METRICS = 12;

const COUNTS: Panel[] = [{ kind: 'tile', title: 'Events', measures: ['count'] }];

const boardOf = (by: string, title: string, where?: Filter[]): Panel => ({
  kind: 'board',
  title,
  measures: ['count'],
  by,
  where,
  limit: 25,
});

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
    boardOf(METRIC_NAME, 'Metrics'),
    boardOf('resourceId', 'Resources'),
  ];
}

const ERROR_LOG_PANELS: Panel[] = [
  ...COUNTS,
  { kind: 'chart', title: 'Messages by level', measures: ['count'], by: 'level', limit: 8 },

  boardOf('level', 'Levels'),
  boardOf('request_path', 'Paths'),
  boardOf('client', 'Clients'),
  boardOf('pattern', 'Messages'),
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
    ...fields
      .slice(0, 2)
      .map((by): Panel => ({
        kind: 'chart',
        title: `Events by ${by}`,
        measures: ['count'],
        by,
        where: [named(by), ...namedBy(by)],
        limit: 8,
      })),
    ...(status
      ? [
          {
            kind: 'chart',
            title: 'Requests',
            measures: ['count'],
            by: STATUS_CLASS,
            where: [named(status)],
            limit: 10,
          } satisfies Panel,
        ]
      : []),
    ...fields.map((by) => boardOf(by, by, namedBy(by).length > 0 ? namedBy(by) : undefined)),
    ...failing.flatMap(([title, where]) => fields.slice(0, 1).map((by) => boardOf(by, title, where))),
  ];
}

/** The panels that a stream's data suggests: for one of its `kinds`, or for all of it. */
export async function choosePanels(
  stream: StreamStore,
  kinds: EventKind[],
  kind: EventKind | undefined,
): Promise<Panel[]> {
  if (!kind && kinds.length > 0) return overviewPanels(stream.columns, kinds);
  const sample = await latestEvents(stream, { filters: kind && [[kind.filter]] }, SAMPLE);
  if (!kind && isAccessLog(stream.columns)) return webPanels(stream.columns, sample);
  const has = (name: string) => sample.some((event) => Object.hasOwn(event, name));
  const columns = stream.columns.map((column) => (kind ? { ...column, filled: has(column.name) } : column));
  if (isAccessLog(columns) && has(statusColumn(columns)!) && has('path'))
    return webPanels(columns, sample).filter(({ field, by }) =>
      [field, by].every((name) => !name || name === STATUS_CLASS || has(DERIVED_FROM.get(name) ?? name)),
    );
  if (has(METRIC_NAME) && has('average')) return metricPanels(sample);
  if (has('pattern') && has('level') && has('message'))
    return ERROR_LOG_PANELS.filter(({ by }) => !by || has(by));
  return eventPanels(columns, sample);
}
