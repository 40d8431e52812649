import { urlOf, type CallOf } from '../../shared/api-calls.ts';
import type { AnswerOf, RouteKey } from '../../shared/api/routes.ts';

/** Its message is a sentence that can be shown. */
export type ApiError = Error & {
  /** The character of a query at which it is wrong. */
  position?: number;
  /** All of the server's answer. */
  details?: Record<string, unknown>;
};

export async function send<Key extends RouteKey>(route: Key, call: CallOf<Key>, signal?: AbortSignal) {
  const response = await fetch(urlOf(route, call), {
    method: route.split(' ')[0],
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify((call as { body?: unknown }).body),
    signal,
  }).catch(() => {
    throw new Error('The server cannot be reached.');
  });
  if (response.ok)
    return {
      headers: response.headers,
      value: (response.status === 204 ? undefined : await response.json()) as AnswerOf<Key>,
    };
  const details = (await response.json().catch(() => ({}))) as { error?: string; position?: number };
  const error = new Error(details.error ?? `The server answered ${response.status}.`);
  throw Object.assign(error, { position: details.position, details });
}

/** Calls a route of `shared/api/routes.ts`, and resolves to its answer. It rejects with an `ApiError`. */
export const api = async <Key extends RouteKey>(route: Key, call: CallOf<Key>): Promise<AnswerOf<Key>> =>
  (await send(route, call)).value;

export const signOut = async () => location.assign((await api('POST /sign-out', {})).next);
