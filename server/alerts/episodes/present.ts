import type { Episode, Marker, Resolution } from '../../../shared/api/alerts.ts';
import { writeFilter } from '../../../shared/filter.ts';
import { ceilTo, describeSpan, floorTo, iso, MINUTE, SECOND } from '../../../shared/time.ts';
import { writeView, type Range } from '../../../shared/view.ts';
import { endOf, firingIn, headlineOf, type Incident, type StoredFinding } from './incidents.ts';
import type { Acknowledgement } from './sightings.ts';

const MAX_RELATED = 20;

/** What people have done about an incident, and what else bears on how it is shown. */
export interface Attention {
  /** The firing findings that ask for attention. */
  loud: StoredFinding[];
  acknowledgement?: Acknowledgement;
  silencedUntil?: number;
  maintenance: boolean;
  marker?: Marker;
}

function rangeOf(since: number, until: number, end: number | null): Range {
  const margin = Math.max(5 * MINUTE, (until - since) / 2);
  if (end === null) return { kind: 'last', span: ceilTo(until - since + 2 * margin, 15 * MINUTE) };
  return { kind: 'between', from: floorTo(since - margin, MINUTE), to: ceilTo(until + margin, MINUTE) };
}

export const onsetOf = ({ members }: Incident): number =>
  Math.min(...members.map(({ finding }) => finding.since));

/** An incident has recovered only if each of its findings that was still open at its end has. */
function resolutionOf(members: StoredFinding[]): Resolution {
  const last = Math.max(...members.map(({ finding }) => finding.end!));
  const reasons = members
    .filter(({ finding }) => finding.end === last)
    .map(({ finding }) => finding.resolution ?? (finding.lapsed ? 'no data' : 'recovered'));
  return reasons.find((reason) => reason !== 'recovered') ?? 'recovered';
}

/** An incident as people, programs and targets see it. */
export function episodeOf(
  stream: string,
  incident: Incident,
  { loud, acknowledgement, silencedUntil, maintenance, marker }: Attention,
): Episode {
  const [{ id, members }, firing] = [incident, firingIn(incident)];
  const headline = headlineOf([loud, firing, members].find(({ length }) => length > 0)!);
  const { rule, description, tab, severity } = headline;
  const [since, until] = [onsetOf(incident), Math.max(...members.map(({ finding }) => finding.until))];
  const end = firing.length > 0 ? null : Math.max(...members.map(({ finding }) => endOf(finding)!));
  const view = writeView({
    stream,
    range: tab ? { kind: 'auto' } : rangeOf(since, until, end),
    filters: description.filters,
    search: '',
  });

  const exception =
    description.exception ?? members.find(({ description }) => description.exception)?.description.exception;
  const after = marker && since - Date.parse(marker.time);
  const message = [
    description.message,
    marker &&
      !description.isFinal &&
      `, ${after! >= 10 * SECOND ? `${describeSpan(after!)} after` : 'right after'} ${marker.label}`,
    exception && `: ${exception.type}${exception.frame ? ` at ${exception.frame}` : ''}`,
  ];
  return {
    id,
    stream,
    rule,
    severity,
    start: iso(members[0]!.finding.start),
    end: end === null ? null : iso(end),
    status: description.status ?? null,
    path: description.path ?? null,
    message: message.filter(Boolean).join(''),
    since: iso(since),
    until: iso(until),
    view: tab ? `tab=${tab}&${view}` : view,
    acknowledged: acknowledgement !== undefined,
    acknowledgedBy: acknowledgement?.by ?? null,
    silencedUntil: silencedUntil === undefined ? null : iso(silencedUntil),
    maintenance,
    resolution: end === null ? null : resolutionOf(members),
    exception: exception ?? null,
    ...(description.missing && end === null && { missing: description.missing }),
    marker: marker ?? null,
    affected: (description.affected ?? description.filters).map(writeFilter),
    related: members
      .filter((member) => member !== headline)
      .slice(-MAX_RELATED)
      .map(({ rule, description: { message }, finding }) => ({
        rule,
        message,
        since: iso(finding.since),
        until: iso(finding.until),
      })),
  };
}
