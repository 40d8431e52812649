import type { Episode } from '../../shared/api/alerts.ts';
import type { Summary } from '../../shared/api/results.ts';
import { hasColumn, IGNORED } from '../../shared/columns.ts';
import { ONLY_IGNORED } from '../../shared/filter.ts';
import { isAccessLog, roleColumn, statusColumn } from '../../shared/meaning.ts';
import { rank } from '../../shared/measures/rank.ts';
import type { Measure } from '../../shared/measures/registry.ts';
import { iso } from '../../shared/time.ts';
import { countsOf } from '../store/query/panes.ts';
import { narrowed, type Selection, type StreamStore } from '../store/store.ts';
import { batching } from './job.ts';

const TOP = 25;

async function agentsOf(stream: StreamStore, select: Selection): Promise<Summary['agents']> {
  const cells = await stream.aggregate(['bot', 'browser', 'os'].map((by) => ({ select, by })));
  const [bots, browsers = {}, systems = {}] = cells.map((some) =>
    Object.fromEntries(
      rank(
        some.map(({ key, stats }) => [key, stats]),
        'count',
        TOP,
      ).map(({ key, value }) => [key, value]),
    ),
  );
  return { bots: bots?.true ?? 0, browsers, systems };
}

/** All of a stream's events, or those `within` a selection, as of one commit. */
export async function summarise(
  stream: StreamStore,
  alerts: Episode[],
  within?: Selection,
): Promise<Summary> {
  const { head, events: stored, rejected, columns } = stream;
  const select = { ...within, through: head };
  const ignores = hasColumn(columns, IGNORED);
  const [events = stored, ignored] =
    within || ignores
      ? await countsOf(stream, [select, ...(ignores ? [narrowed(select, [ONLY_IGNORED])] : [])])
      : [];
  const web = isAccessLog(columns);
  const shared = batching(stream.planner);
  const topPaths = async (measure: Measure, field?: string) => {
    if (!web || (field && !columns.some(({ name, filled }) => name === field && filled))) return [];
    const cells = await shared({ select, by: 'path', field, rank: measure, limit: TOP });
    return rank(
      cells.map(({ key, stats }) => [key, stats]),
      measure,
      TOP,
    );
  };
  const [extent, [statuses = []], paths, slowest, agents] = await Promise.all([
    stream.extent(select, 0),
    stream.aggregate(web ? [{ select, by: statusColumn(columns), field: roleColumn(columns, 'bytes') }] : []),
    topPaths('count'),
    topPaths('mean', roleColumn(columns, 'duration')),
    web && columns.some(({ name, filled }) => name === 'bot' && filled)
      ? agentsOf(stream, select)
      : undefined,
  ]);

  const countOf = (test: (code: number) => boolean) =>
    statuses.reduce((sum, { key, stats }) => sum + (test(Number(key)) ? stats.count : 0), 0);
  const [from, to] = [extent.first ?? extent.firstAhead, extent.lastAhead ?? extent.last];
  return {
    events,
    rejected,
    ignored,
    errors: countOf((code) => code >= 400),
    availability: countOf((code) => code > 0)
      ? 1 - countOf((code) => code >= 500 && code < 600) / countOf((code) => code > 0)
      : null,
    bytes: statuses.reduce((sum, { stats }) => sum + stats.sum, 0),
    from: from === null ? null : iso(from),
    to: to === null ? null : iso(to),
    status: Object.fromEntries(
      statuses.flatMap(({ key, stats }) => (key === null ? [] : [[key, stats.count]])),
    ),
    paths: paths.map(({ key, value }) => ({ path: key!, count: value })),
    slowest: slowest.map(({ key, value, stats }) => ({ path: key!, avg_ms: value, count: stats.valued })),
    agents,
    alerts,
  };
}
