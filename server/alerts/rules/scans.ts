import type { Scan } from '../../../shared/api/alerts.ts';
import { hasRole, roleColumn } from '../../../shared/meaning.ts';
import { MEASURE_DEFINITIONS } from '../../../shared/measures/registry.ts';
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
  const [cells = []] = await stream.aggregate([
    {
      select: narrowed(select, outcomes.failing),
      by: client,
      field: 'path',
      sketches: ['hashes'],
      rank: 'count',
      limit: MAX_SCANS,
    },
  ]);
  const suspects = cells
    .map(({ key, stats }) => ({
      client: key!,
      requests: stats.count,
      paths: MEASURE_DEFINITIONS.distinct.read(stats)!,
    }))
    .filter(({ client, paths }) => client !== null && paths >= MIN_PATHS);
  if (suspects.length === 0) return [];
  const among = { field: client, values: suspects.map(({ client }) => client) };
  const [totals = []] = await stream.aggregate([{ select: { ...select, among }, by: client }]);
  return suspects
    .filter(
      ({ client, requests }) =>
        requests >= MIN_FAILING * totals.find(({ key }) => key === client)!.stats.count,
    )
    .sort((a, b) => b.requests - a.requests);
}
