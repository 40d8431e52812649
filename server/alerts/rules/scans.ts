import type { Scan } from '../../../shared/api/alerts.ts';
import { hasRole, roleColumn } from '../../../shared/meaning.ts';
import { MEASURE_DEFINITIONS } from '../../../shared/measures/registry.ts';
import type { Cell, Query } from '../../../shared/query.ts';
import type { Key, Stats } from '../../../shared/stats.ts';
import { narrowed, type Selection, type StreamStore } from '../../store/store.ts';
import { outcomesOf } from './spike/family.ts';

const MIN_PATHS = 20;
/** A visitor who meets a few broken links gets mostly good answers. */
const MIN_FAILING = 0.8;
const MAX_SCANS = 20;

/** The clients in a selection that look like scanners, the busiest first. */
export async function scansIn(stream: StreamStore, select: Selection): Promise<Scan[]> {
  const outcomes = outcomesOf('4xx', stream.columns);
  if (!outcomes || !hasRole(stream.columns, 'client')) return [];
  const client = roleColumn(stream.columns, 'client');
  const failing = narrowed(select, outcomes.failing);
  const statsByClient = async (query: Query, cells: Cell[]) => {
    if (cells.length === 0) return new Map<Key, Stats>();
    const among = { field: client, values: cells.map(({ key }) => key) };
    const [found = []] = await stream.aggregate([
      { ...query, select: { ...query.select, among }, by: client },
    ]);
    return new Map(found.map(({ key, stats }) => [key, stats]));
  };
  // Rollups have the counts. Only events have a client's paths, so those are asked for last.
  const [top = []] = await stream.aggregate([
    { select: failing, by: client, rank: 'count', limit: MAX_SCANS },
  ]);
  const busy = top.filter(({ key, stats }) => key !== null && stats.count >= MIN_PATHS);
  const totals = await statsByClient({ select }, busy);
  const suspects = busy.filter(({ key, stats }) => stats.count >= MIN_FAILING * totals.get(key)!.count);
  const paths = await statsByClient({ select: failing, field: 'path', sketches: ['hashes'] }, suspects);
  return suspects
    .map(({ key, stats }) => ({
      client: key!,
      requests: stats.count,
      paths: MEASURE_DEFINITIONS.distinct.read(paths.get(key)!)!,
    }))
    .filter(({ paths }) => paths >= MIN_PATHS)
    .sort((a, b) => b.requests - a.requests);
}
