import { STATUS_CLASS, statusColumn, type Column } from '../../shared/columns.ts';
import type { Filter } from '../../shared/filter.ts';
import type { Panel } from '../../shared/panels/registry.ts';

const errors: Filter[] = [{ field: 'status', op: '>=', value: '400' }];
const latency = { field: 'duration_ms', unit: 'ms' } as const;

export const WEB_PANELS: Panel[] = [
  { kind: 'tile', title: 'Requests', measures: ['count'] },
  { kind: 'tile', title: 'Rate', measures: ['rate'] },
  { kind: 'tile', title: 'Errors', measures: ['share'], where: errors },
  { kind: 'tile', title: 'p95 latency', measures: ['p95'], ...latency },
  { kind: 'tile', title: 'Sent', measures: ['sum'], field: 'bytes', unit: 'bytes' },
  { kind: 'chart', title: 'Requests', measures: ['count'], by: STATUS_CLASS, limit: 10 },
  { kind: 'chart', title: 'Latency', measures: ['mean', 'p50', 'p95', 'p99'], ...latency },
  { kind: 'board', title: 'Status codes', measures: ['count'], by: 'status', running: true, limit: 50 },
  { kind: 'board', title: 'Paths', measures: ['count'], by: 'path', limit: 25 },
  { kind: 'board', title: 'Failing paths', measures: ['count'], by: 'path', where: errors, limit: 25 },
  { kind: 'board', title: 'Slowest paths', measures: ['mean'], by: 'path', ...latency, limit: 25 },
  { kind: 'board', title: 'Clients', measures: ['count'], by: 'client', limit: 25 },
  { kind: 'board', title: 'Referrers', measures: ['count'], by: 'referrer', limit: 25 },
];

/** These are shown only where the field has values, with no hint where it has none. */
const OPTIONAL: Panel[] = [
  { kind: 'board', title: 'Hosts', measures: ['count'], by: 'host', limit: 25 },
  { kind: 'board', title: 'Countries', measures: ['count'], by: 'country', limit: 25 },
  { kind: 'board', title: 'Browsers', measures: ['count'], by: 'browser', limit: 25 },
  { kind: 'board', title: 'Operating systems', measures: ['count'], by: 'os', limit: 25 },
  {
    kind: 'board',
    title: 'Bots',
    measures: ['count'],
    by: 'user_agent',
    where: [{ field: 'bot', op: '=', value: 'true' }],
    limit: 25,
  },
];

/** The panels name `status`, which stands for whichever column has that role. */
export function webPanels(columns: Column[]): Panel[] {
  const status = statusColumn(columns) ?? 'status';
  const panels = [
    ...WEB_PANELS,
    ...OPTIONAL.filter(({ by }) => columns.some(({ name, filled }) => filled && name === by)),
  ];
  if (status === 'status') return panels;
  return panels.map((panel) => ({
    ...panel,
    by: panel.by === 'status' ? status : panel.by,
    where: panel.where === errors ? [{ ...errors[0]!, field: status }] : panel.where,
  }));
}
