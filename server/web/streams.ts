import type { Request, Response } from 'express';
import type { Identity } from '../../shared/access.ts';
import type { InputStatus, StreamStatus } from '../../shared/status.ts';
import type { Timing } from '../../shared/time.ts';
import type { View } from '../../shared/view.ts';
import type { Episodes } from '../alerts/episodes/episodes.ts';
import type { MaintenanceWindows } from '../alerts/episodes/maintenance.ts';
import type { Markers } from '../alerts/episodes/markers.ts';
import type { RuleBook } from '../alerts/rules/rule-book.ts';
import { resolvePeriod } from '../live/period.ts';
import type { Watchable } from '../live/registry.ts';
import { readView } from '../live/spec.ts';
import type { Receiver } from '../push/receiver.ts';
import { UserError } from '../runtime/errors.ts';
import { coverageOf } from '../store/query/coverage.ts';

/** A stream, as the web side sees it. */
export interface ServedStream extends Watchable {
  inputs(): InputStatus[];
  episodes: Episodes;
  ruleBook: RuleBook;
  markers: Markers;
  maintenance: MaintenanceWindows;
  /** The stream whose error logs it holds. */
  errorsOf?: string;
  /** The stream whose applications' logs it holds. */
  appOf?: string;
  /** Given if events may be pushed to it. */
  receiver?: Receiver;
}

export class NotFound extends UserError {}

export const queryOf = (request: Request): string => request.originalUrl.replace(/^[^?]*/, '');

/** Aborts when the client has gone, or has been answered. */
export function closing(response: Response): AbortSignal {
  const gone = new AbortController();
  response.on('close', () => gone.abort());
  return gone.signal;
}

/** No name means the first stream. */
export function findStream(streams: ServedStream[], name: string): ServedStream {
  const stream = name ? streams.find(({ store }) => store.name === name) : streams[0];
  if (stream) return stream;
  const names = streams.map(({ store }) => store.name).join(', ');
  throw new NotFound(`There is no stream ${JSON.stringify(name)}; the streams are: ${names}.`);
}

export function statusOf({
  store,
  inputs,
  dashboard,
  episodes,
  markers,
  maintenance,
  ruleBook,
  errorsOf,
  appOf,
}: ServedStream): StreamStatus {
  const all = inputs();
  const states = all.map(({ state }) => state);
  return {
    name: store.name,
    errorsOf,
    appOf,
    events: store.events,
    rejected: store.rejected,
    reading: states.includes('reading'),
    loading: all.find(({ kind, state }) => kind === 'archive' && state === 'reading')?.progress,
    outage: store.problem,
    failing: states.filter((state) => state === 'failed').length,
    edited: dashboard.editedKinds.length > 0,
    editedKinds: dashboard.editedKinds,
    editedBy: dashboard.editedBy,
    dated: coverageOf(store).dated || undefined,
    maintenanceUntil: maintenance.endAt(Date.now()),
    alertsVersion: episodes.version + maintenance.version + markers.version + ruleBook.version,
  };
}

/** The stream and the view that a request names, once the archives that the view needs have been read. */
export async function viewOf(
  streams: ServedStream[],
  request: Request<{ name: string }>,
  response: Response,
): Promise<{ stream: ServedStream; view: View; period: Timing }> {
  const [stream, view, now] = [
    findStream(streams, request.params.name),
    readView(queryOf(request)),
    Date.now(),
  ];
  const span = stream.archives.spanOfView(view, now);
  if (span) await stream.archives.need(span, closing(response));
  return {
    stream,
    view,
    period: resolvePeriod(view.range, await coverageOf(stream.store).update(now), now),
  };
}

/** Who is asking, where the server knows names. */
export const nameIn = (response: Response): string | null =>
  (response.locals.identity as Identity | undefined)?.name ?? null;

/** What a stored change keeps of that. */
export const byIn = (response: Response): { by?: string } =>
  nameIn(response) ? { by: nameIn(response)! } : {};
