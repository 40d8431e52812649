import { untrack } from 'svelte';
import { urlOf, type CallOf } from '../../shared/api-calls.ts';
import type { AnswerOf, RouteKey } from '../../shared/api/routes.ts';
import { send, type ApiError } from './api.ts';

/** The latest answer of one route. A new call, or `cancel`, drops the one before, and the server stops work on it. */
export class Resource<Key extends RouteKey> {
  value = $state.raw<AnswerOf<Key>>();
  failure = $state.raw<ApiError>();
  busy = $state(false);
  headers = $state.raw<Headers>();
  /** How long the last answer took, in milliseconds. */
  took = $state(0);
  private stop: AbortController | undefined;

  /** With `keepsValue`, a failure leaves the last answer in place. */
  constructor(
    private readonly route: Key,
    private readonly keepsValue = false,
  ) {}

  async load(call: CallOf<Key>): Promise<void> {
    this.stop?.abort();
    const [{ signal }, began] = [(this.stop = new AbortController()), performance.now()];
    this.busy = true;
    const answer = await send(this.route, call, signal).catch((error: ApiError) => error);
    if (signal.aborted) return;
    this.busy = false;
    this.failure = answer instanceof Error ? answer : undefined;
    if (!(answer instanceof Error))
      [this.value, this.headers, this.took] = [answer.value, answer.headers, performance.now() - began];
    else if (!this.keepsValue) this.value = undefined;
  }

  readonly cancel = (): void => {
    this.stop?.abort();
    if (this.busy) [this.value, this.failure] = [undefined, new Error('Cancelled.')];
    this.busy = false;
  };
}

interface Options {
  /** It is loaded again whenever what this returns changes. */
  reloadOn?: () => unknown;
  pollMs?: number;
  keepsValue?: boolean;
}

/** Follows a route for as long as the calling component lives. When `call()` changes, the old answer is dropped at once. */
export function resource<Key extends RouteKey & `GET ${string}`>(
  route: Key,
  call: () => CallOf<Key> | undefined,
  { reloadOn, pollMs, keepsValue }: Options = {},
): Resource<Key> {
  const result = new Resource(route, keepsValue);
  const current = $derived(call());
  const url = $derived(current && urlOf(route, current));
  const trigger = $derived(reloadOn?.());
  const load = () => untrack(() => current && void result.load(current));
  $effect.pre(() => {
    void url;
    result.value = result.failure = undefined;
  });
  $effect(() => {
    void [url, trigger];
    load();
    const timer = pollMs && setInterval(() => result.busy || load(), pollMs);
    return () => clearInterval(timer);
  });
  $effect(() => result.cancel);
  return result;
}
