import type { Episode, Marker, Resolution } from '../../../shared/api/alerts.ts';
import { writeFilter } from '../../../shared/filter.ts';
import { counted } from '../../../shared/numbers.ts';
import { ceilTo, describeSpan, floorTo, iso, MINUTE, SECOND } from '../../../shared/time.ts';
import { writeView, type Range } from '../../../shared/view.ts';
import { clipped } from '../../runtime/text.ts';
import { pathOf } from '../cause/places.ts';
import type { Attention } from './attention.ts';
import { markerBefore } from '../markers/markers.ts';
import {
  endOf,
  headlineOf,
  lastSeenIn,
  openIn,
  type Incident,
  type Mark,
  type StoredFinding,
} from './records.ts';

const MAX_RELATED = 20;

function rangeOf(since: number, until: number, end: number | null): Range {
  const margin = Math.max(5 * MINUTE, (until - since) / 2);
  if (end === null) return { kind: 'last', span: ceilTo(until - since + 2 * margin, 15 * MINUTE) };
  return { kind: 'between', from: floorTo(since - margin, MINUTE), to: ceilTo(until + margin, MINUTE) };
}

const onsetOf = ({ members }: Incident): number => Math.min(...members.map(({ finding }) => finding.since));

/** An incident has recovered only if each of its findings that was still open at its end has. */
function resolutionOf(members: StoredFinding[]): Resolution {
  const last = Math.max(...members.map(({ finding }) => finding.end!));
  const reasons = members
    .filter(({ finding }) => finding.end === last)
    .map(({ finding }) => finding.resolution ?? (finding.lapsed ? 'no data' : 'recovered'));
  return reasons.find((reason) => reason !== 'recovered') ?? 'recovered';
}

/** The marker that an episode began soon after, and how soon. Trouble that has come back or got worse may follow a later one. */
export function markOf(
  incident: Incident,
  markers: Marker[],
  headline = headlineOf(incident.members),
): Mark | undefined {
  const [{ bursts, start }, since] = [incident, onsetOf(incident)];
  const {
    finding,
    description: { worseSince },
    tab,
  } = headline;
  if (tab) return undefined;
  const onset = bursts > 1 ? finding : { since, start };
  const later = worseSince === undefined ? undefined : markerBefore(markers, worseSince, worseSince);
  const [marker, from] =
    later && Date.parse(later.time) > onset.start
      ? [later, worseSince!]
      : [markerBefore(markers, onset.since, onset.start), onset.since];
  return marker && { marker, after: from - Date.parse(marker.time) };
}

/** Words for the other routes that fail in the same way as the headline's. */
function otherRoutes(headline: StoredFinding, members: StoredFinding[]): string | undefined {
  const own = headline.finding.route;
  const routes = members.filter(({ rule }) => rule === headline.rule).map(({ finding }) => finding.route);
  const others = [...new Set(routes)].filter((route) => route !== own);
  if (own === undefined || others.length === 0) return undefined;
  if (others.includes(undefined)) return 'the rest of the site';
  return others.length > 2
    ? counted(others.length, 'other route')
    : others.map((route) => clipped(route!, 60)).join(' and ');
}

/** An incident as people, programs and targets see it. `markers` are oldest first. */
export function episodeOf(
  stream: string,
  incident: Incident,
  { loud, acknowledgement, silencedUntil, maintenance }: Attention,
  markers: Marker[],
): Episode {
  const [{ id, members, state, bursts, closesAt }, open] = [incident, openIn(incident)];
  const active = open.filter(({ finding }) => !finding.isRecovering);
  const shown = [active, open, members].find(({ length }) => length > 0)!;
  const news = loud.filter((member) => shown.includes(member));
  const headline = headlineOf(news.length > 0 ? news : shown);
  const { rule, description, tab, severity } = headline;
  const [since, until] = [onsetOf(incident), lastSeenIn(incident)];
  const end = state === 'ended' ? Math.max(...members.map(({ finding }) => endOf(finding)!)) : null;
  const view = writeView({
    stream,
    range: tab ? { kind: 'auto' } : rangeOf(since, until, end),
    filters: description.filters,
    search: '',
  });

  const { marker, after } = incident.mark ?? markOf(incident, markers, headline) ?? {};
  const descriptions = [headline, ...(bursts > 1 ? shown : members)].map((member) => member.description);
  const exception = descriptions.find((one) => one.exception)?.exception;
  const reason = descriptions.find((one) => one.reason)?.reason;
  const others = description.isFinal ? undefined : otherRoutes(headline, shown);
  const message = [
    state === 'recovering' && 'Recovering. Earlier: ',
    description.message,
    others && `, and also on ${others}`,
    bursts > 1 && open.length === 0 && `, in one of ${bursts} bursts`,
    marker &&
      !description.isFinal &&
      `, ${after! >= 10 * SECOND ? `${describeSpan(after!)} after` : 'right after'} ${marker.label}`,
    exception
      ? `: ${exception.type}${exception.frame ? ` at ${exception.frame}` : ''}`
      : reason && `: ${reason}`,
  ];
  return {
    id,
    stream,
    rule,
    severity,
    state,
    start: iso(incident.start),
    end: end === null ? null : iso(end),
    status: description.status ?? null,
    path: description.path === undefined ? null : pathOf(description.path),
    message: message.filter(Boolean).join(''),
    since: iso(since),
    until: iso(until),
    view: tab ? `tab=${tab}&${view}` : view,
    acknowledged: acknowledgement !== undefined,
    acknowledgedBy: acknowledgement?.by ?? null,
    silencedUntil: silencedUntil === undefined ? null : iso(silencedUntil),
    maintenance,
    resolution: end === null ? null : resolutionOf(members),
    previous: incident.previous ?? null,
    returns: incident.returns,
    endsAt: end === null && closesAt !== null ? iso(closesAt) : null,
    exception: exception ?? null,
    reason: reason ?? null,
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
