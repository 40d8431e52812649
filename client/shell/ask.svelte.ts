import { request, type Refusal } from './request.ts';

/** One question to the server at a time. A new one, or `cancel`, drops the one before, and the server stops work on it. */
export class Asking<T> {
  value = $state.raw<T>();
  failure = $state.raw<Refusal>();
  busy = $state(false);
  headers = $state.raw<Headers>();
  /** How long the last answer took, in milliseconds. */
  took = $state(0);
  private stop: AbortController | undefined;

  async ask(method: string, url: string, body?: unknown): Promise<void> {
    this.stop?.abort();
    const [{ signal }, began] = [(this.stop = new AbortController()), performance.now()];
    this.busy = true;
    try {
      const response = await request(method, url, body, signal);
      const value = (await response.json()) as T;
      if (!signal.aborted)
        [this.value, this.headers, this.failure, this.took] = [
          value,
          response.headers,
          undefined,
          performance.now() - began,
        ];
    } catch (error) {
      if (!signal.aborted) [this.value, this.failure] = [undefined, error as Refusal];
    }
    if (!signal.aborted) this.busy = false;
  }

  readonly cancel = (): void => {
    this.stop?.abort();
    if (this.busy) [this.value, this.failure] = [undefined, new Error('Cancelled.')];
    this.busy = false;
  };
}

/** Asks for `url()` whenever that or `again()` changes, for as long as the calling component lives. An answer goes with its address. */
export function asking<T>(url: () => string | undefined, again: () => unknown = () => {}): Asking<T> {
  const question = new Asking<T>();
  const address = $derived(url());
  const turn = $derived(again());
  $effect.pre(() => {
    void address;
    question.value = question.failure = undefined;
  });
  $effect(() => {
    void turn;
    if (address) void question.ask('GET', address);
  });
  $effect(() => question.cancel);
  return question;
}
