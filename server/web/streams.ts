import type { Request } from 'express';
import type { InputStatus } from '../../shared/api/sources.ts';
import { EXCEPTION, hasColumn } from '../../shared/columns.ts';
import { holdingsOf, skippedIn } from '../../shared/found.ts';
import type { StreamStatus } from '../../shared/status.ts';
import type { View } from '../../shared/view.ts';
import type { Episodes } from '../alerts/episodes/episodes.ts';
import type { MaintenanceWindows } from '../alerts/episodes/maintenance.ts';
import type { ExceptionMarks } from '../alerts/exceptions/marks.ts';
import type { Markers } from '../alerts/markers/markers.ts';
import type { GoneMarks } from '../alerts/rules/gone.ts';
import type { RuleBook } from '../alerts/rules/rule-book.ts';
import { sceneOf } from '../live/period.ts';
import type { Watchable } from '../live/registry.ts';
import type { Receiver } from '../push/receiver.ts';
import { NotFound } from '../runtime/errors.ts';
import { coverageOf } from '../store/query/coverage.ts';

/** A stream, as the web side sees it. */
export interface ServedStream extends Watchable {
  inputs(): InputStatus[];
  episodes: Episodes;
  ruleBook: RuleBook;
  markers: Markers;
  gone: GoneMarks;
  exceptions: ExceptionMarks;
  maintenance: MaintenanceWindows;
  /** The stream whose error logs it holds. */
  errorsOf?: string;
  /** The stream whose applications' logs it holds. */
  appOf?: string;
  /** Given if events may be pushed to it. */
  receiver?: Receiver;
}

export const queryOf = (request: Request): string => request.originalUrl.replace(/^[^?]*/, '');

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
  gone,
  exceptions,
  maintenance,
  ruleBook,
  errorsOf,
  appOf,
  archives,
}: ServedStream): StreamStatus {
  const all = inputs();
  const states = all.map(({ state }) => state);
  return {
    name: store.name,
    errorsOf,
    appOf,
    events: store.events,
    holds: holdingsOf(store.columns),
    skipped: skippedIn(all),
    rejected: store.rejected,
    hasExceptions: hasColumn(store.columns, EXCEPTION) || undefined,
    reading: states.includes('reading'),
    loading: all.find(({ kind, state }) => kind === 'archive' && state === 'reading')?.progress,
    outage: store.problem,
    failing: states.filter((state) => state === 'failed').length,
    edited: dashboard.editedKinds.length > 0,
    editedKinds: dashboard.editedKinds,
    editedBy: dashboard.editedBy,
    dated: coverageOf(store).dated || undefined,
    eventsFrom: archives.eventsFrom,
    maintenanceUntil: maintenance.endAt(Date.now()),
    alertsVersion:
      episodes.version +
      maintenance.version +
      markers.version +
      gone.version +
      exceptions.version +
      ruleBook.stored.version,
  };
}

/** Where a view stands in time, and the selection of all events in its period, once the archives that it needs have been read. */
export async function rangeOf({ store, archives }: ServedStream, view: View, signal: AbortSignal) {
  const now = Date.now();
  const span = archives.spanOfView(view, now);
  if (span) await archives.need(span, signal);
  const scene = await sceneOf(store, view, now, archives);
  return { scene, range: { since: scene.timing.from, until: scene.timing.to, signal } };
}
