import type { Request, Response } from 'express';
import type { InputStatus, StreamStatus } from '../../shared/status.ts';
import type { Episodes } from '../alerts/episodes.ts';
import type { Watchable } from '../live/registry.ts';
import { UserError } from '../runtime/errors.ts';

/** A stream, as the web side sees it. */
export interface ServedStream extends Watchable {
  inputs(): InputStatus[];
  episodes: Episodes;
  /** The stream whose error logs it holds. */
  errorsOf?: string;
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

export function statusOf({ store, inputs, dashboard, episodes, errorsOf }: ServedStream): StreamStatus {
  const all = inputs();
  const states = all.map(({ state }) => state);
  return {
    name: store.name,
    errorsOf,
    events: store.events,
    rejected: store.rejected,
    reading: states.includes('reading'),
    loading: all.find(({ kind, state }) => kind === 'archive' && state === 'reading')?.progress,
    outage: store.problem,
    failing: states.filter((state) => state === 'failed').length,
    edited: dashboard.isEdited,
    alertsVersion: episodes.version,
  };
}
