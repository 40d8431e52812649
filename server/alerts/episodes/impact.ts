import type { Episode, Impact } from '../../../shared/api/alerts.ts';
import { parseFilter, writeFilter } from '../../../shared/filter.ts';
import { isKindFilter } from '../../../shared/kinds.ts';
import { hasRole, roleColumn } from '../../../shared/meaning.ts';
import { MEASURE_DEFINITIONS } from '../../../shared/measures/registry.ts';
import { HOUR, MINUTE } from '../../../shared/time.ts';
import { cellsFor, countsOf } from '../../store/query/panes.ts';
import type { StreamStore } from '../../store/store.ts';
import { explain } from '../cause/explain.ts';
import { peakOf, shareOf, sumOf, talliesOf, trimmed } from '../statistics/shares.ts';
import { ruleOf, type StoredFinding } from './records.ts';

const LISTED = 8;

/** What an episode did, and to whom. `errorLog` is the stream of the same server's error logs. */
export async function impactOf(
  stream: StreamStore,
  episode: Episode,
  members: StoredFinding[],
  { errorLog, previous }: { errorLog?: StreamStore; previous?: Episode },
): Promise<Impact> {
  const [since, until] = [Date.parse(episode.since), Date.parse(episode.until)];
  const filters = episode.affected.map((text) => parseFilter(text)!);
  const whole = { filters: [filters.filter(isKindFilter)], since, until };
  const headline =
    members.findLast(
      ({ description }) => (description.affected ?? []).map(writeFilter).join() === episode.affected.join(),
    ) ?? members[0]!;
  // An episode that joins several findings has hit the events of each.
  const own = members
    .filter((member) => !ruleOf(member)?.isSecondary || member.rule === episode.rule)
    .map(({ description }) => description.affected ?? description.filters)
    .filter((filters) => filters.length > 0);
  const selected = {
    anyOf:
      filters.length > 0
        ? [...new Map(own.map((filters) => [JSON.stringify(filters), filters])).values()]
        : undefined,
    since,
    until,
  };
  // What is usual leaves out the last episode of the same trouble.
  const calm = previous ? Date.parse(previous.until) : -Infinity;
  const lead = { since: since - Math.max(HOUR, until - since), until: since };
  const usual = { ...lead, since: Math.min(since, Math.max(lead.since, calm)) };

  const { among, affected: failing = [] } = headline.description;
  // The banner measures from the first failure to the last. This does too, so that both give the same share of all events.
  const during = among ? await trimmed(stream, selected, []) : selected;
  const [affected = 0, events = 0, before = 0] = await countsOf(stream, [
    selected,
    { ...whole, since: during.since, until: during.until },
    { ...selected, ...usual },
  ]);
  const { first } = await stream.extent(usual, until);
  const [[clients] = []] = hasRole(stream.columns, 'client')
    ? await stream.aggregate([
        { select: selected, field: roleColumn(stream.columns, 'client'), sketches: ['hashes'] },
      ])
    : [];
  const logged =
    errorLog &&
    (
      await cellsFor(errorLog, {
        select: { since: since - MINUTE, until: until + MINUTE },
        by: 'pattern',
        rank: 'count',
        limit: LISTED,
      })
    ).filter(({ key }) => key !== null);
  const minutes =
    among &&
    (await talliesOf(
      stream,
      await trimmed(stream, { filters: [among], since, until }, failing),
      failing,
      MINUTE,
    ));
  return {
    share: minutes && { average: shareOf(sumOf(minutes)), peak: peakOf(minutes) },
    affected,
    events,
    clients: clients ? MEASURE_DEFINITIONS.distinct.read(clients.stats) : null,
    usualRate: first === null ? null : (1000 * before) / (since - first),
    differences: await explain(stream, { selected, whole, by: filters.map(({ field }) => field) }),
    examples: await stream.latest(
      ruleOf(members[0]!)?.findsAbsence
        ? { filters: [members[0]!.description.filters], since: lead.since, until }
        : selected,
      LISTED,
    ),
    errorMessages: (logged ?? [])
      .map(({ key, stats }) => ({ message: key!, count: stats.count }))
      .sort((a, b) => b.count - a.count),
  };
}
