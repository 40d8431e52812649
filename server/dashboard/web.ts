import {
  hasColumn,
  isStaticFile,
  REFERRER_SITE,
  REFERRER_SITE_PATTERN,
  ROUTE,
  STATIC_FILE,
  STATUS_CLASS,
  VISITOR,
  WEIGHT,
  type Column,
  type EventRecord,
} from '../../shared/columns.ts';
import type { Filter } from '../../shared/filter.ts';
import { hasRole, roleColumn } from '../../shared/meaning.ts';
import type { Panel } from '../../shared/panels/registry.ts';
import type { Role } from '../../shared/roles.ts';

const MAX_OWN_SITES = 10;

const siteOf = (address: string): string | undefined =>
  new RegExp(REFERRER_SITE_PATTERN).exec(address.toLowerCase())?.[1];

/** The hosts that were asked for, and the referring sites whose pages load this one's assets or are pages of it. */
function ownSites(sample: EventRecord[]): string[] {
  const paths = new Set(sample.map(({ path }) => path));
  const votes = new Map<string, number>();
  for (const { host, path, referrer, status } of sample) {
    if (Number(status) >= 400) continue;
    const [own, site] = [host && siteOf(`http://${host}`), siteOf(String(referrer))];
    if (own) votes.set(own, Infinity);
    if (!site) continue;
    const page = String(referrer).replace(/^.*?\/\/[^/]*|[?#].*/g, '');
    const isInner = isStaticFile(String(path)) || (page.length > 1 && paths.has(page));
    votes.set(site, (votes.get(site) ?? 0) + (isInner ? 2 : -1));
  }
  const enough = Math.max(3, sample.length / 20);
  return [...votes]
    .flatMap(([site, count]) => (count >= enough ? site : []))
    .sort()
    .slice(0, MAX_OWN_SITES);
}

export const boardOf = (title: string, by: string, more: Partial<Panel> = {}): Panel => ({
  kind: 'board',
  title,
  measures: ['count'],
  by,
  limit: 25,
  ...more,
});

export const requestsChart = (where?: Filter[]): Panel => ({
  kind: 'chart',
  title: 'Requests',
  measures: ['count'],
  by: STATUS_CLASS,
  limit: 10,
  ...(where && { where }),
});

/** `sample` is some of the latest events. */
export function webPanels(columns: Column[], sample: EventRecord[] = []): Panel[] {
  const of = (role: Role) => roleColumn(columns, role);
  const [status, latency] = [of('status'), { field: of('duration'), unit: 'ms' } as const];
  // Records that are no requests may lie among them, such as the earlier stages in an audit log.
  const others = sample.filter((event) => !('path' in event || status in event)).length;
  const requests: Filter[] | undefined =
    others > sample.length / 20 ? [{ field: 'path', op: '!=', value: null }] : undefined;
  const isSampled = sample.some((event) => Number(event[WEIGHT]) > 1);
  const from = (code: number): Filter => ({ field: status, op: '>=', value: String(code) });
  const clientErrors: Filter[] = [from(400), { field: status, op: '<', value: '500' }];
  const elsewhere = ownSites(sample).map((value): Filter => ({ field: REFERRER_SITE, op: '!=', value }));
  const [visitors, content] = [{ section: 'Visitors' }, { section: 'Content' }];
  /** Such a panel is shown only where its field has values, with no hint where it has none. */
  const optional = (...panels: Panel[]) => panels.filter(({ by }) => hasColumn(columns, by!));
  const bots = hasColumn(columns, 'bot_name')
    ? boardOf('Bots', 'bot_name', visitors)
    : boardOf('Bots', 'user_agent', { ...visitors, where: [{ field: 'bot', op: '=', value: 'true' }] });
  return [
    {
      kind: 'tile',
      title: isSampled ? 'Sampled requests' : 'Requests',
      measures: ['count'],
      ...(requests && { where: requests }),
    },
    ...(isSampled
      ? [{ kind: 'tile', title: 'All requests', measures: ['sum'], field: WEIGHT } satisfies Panel]
      : []),
    ...(hasRole(columns, 'client')
      ? [{ kind: 'tile', title: 'Visitors', measures: ['distinct'], field: VISITOR } satisfies Panel]
      : []),
    { kind: 'tile', title: 'Server errors', measures: ['share'], where: [from(500)] },
    { kind: 'tile', title: 'Client errors', measures: ['share'], where: clientErrors },
    { kind: 'tile', title: 'p95 latency', measures: ['p95'], ...latency },
    { kind: 'tile', title: 'Sent', measures: ['sum'], field: of('bytes'), unit: 'bytes' },
    requestsChart(requests),
    { kind: 'chart', title: 'Latency', measures: ['mean', 'p50', 'p95', 'p99'], ...latency },
    boardOf('Status codes', status, { running: true, limit: 50 }),
    boardOf('Paths', 'path'),
    boardOf('Failing paths', 'path', { where: [from(400)] }),
    ...optional({ kind: 'table', title: 'Routes', measures: ['count'], by: ROUTE, limit: 50 }),

    ...optional({ kind: 'map', title: 'World', measures: ['count'], by: 'country', ...visitors }),
    { kind: 'heatmap', title: 'Hours of the week', measures: ['count'], ...visitors },
    ...optional(boardOf('Countries', 'country', visitors), boardOf('Networks', 'network', visitors)),
    boardOf('Clients', of('client'), visitors),
    ...optional({
      kind: 'table',
      title: 'Clients in detail',
      measures: ['count'],
      by: of('client'),
      ...visitors,
      columns: [
        { title: 'Requests', measure: 'count' },
        { title: 'Errors', measure: 'count', where: [from(400)] },
        { title: 'Bytes', measure: 'sum', field: of('bytes'), unit: 'bytes' },
        { title: 'Country', measure: 'commonest', field: 'country' },
        { title: 'Last seen', measure: 'last-seen' },
      ],
    }),
    boardOf('Referring sites', REFERRER_SITE, { ...visitors, where: elsewhere }),
    ...optional(boardOf('Browsers', 'browser', visitors), boardOf('Operating systems', 'os', visitors), bots),

    ...(hasRole(columns, 'referrer')
      ? [
          {
            kind: 'table',
            title: 'Broken links',
            measures: ['count'],
            by: 'path',
            ...content,
            where: [
              { field: status, op: '=', value: '404' },
              { field: status, op: '=', value: '410' },
              { field: of('referrer'), op: '!=', value: null },
            ],
            columns: [
              { title: 'Linked from', measure: 'commonest', field: of('referrer') },
              { title: 'Requests', measure: 'count' },
              { title: 'Last seen', measure: 'last-seen' },
            ],
          } satisfies Panel,
        ]
      : []),
    boardOf('Pages', 'path', { ...content, where: [{ field: STATIC_FILE, op: '!=', value: 'true' }] }),
    boardOf('Static files', 'path', { ...content, where: [{ field: STATIC_FILE, op: '=', value: 'true' }] }),
    boardOf('Slowest paths', 'path', { ...content, measures: ['mean'], ...latency }),
    ...optional(
      boardOf('Referrers', of('referrer'), content),
      boardOf('Methods', of('method'), content),
      boardOf('Protocols', of('protocol'), content),
      boardOf('Hosts', of('host'), content),
    ),
  ];
}
