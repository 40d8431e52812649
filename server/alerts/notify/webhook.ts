import { hash } from 'node:crypto';
import { unescape } from 'node:querystring';
import { causeOf, errorCode } from '../../runtime/errors.ts';
import { withTimeout } from '../../runtime/timeout.ts';
import { PAYLOADS, type AlertEvent } from './payloads.ts';

const ANSWER_MS = 10_000;

export interface Failure {
  cause: string;
  /** Whether sending the same again can succeed, and the least time to wait for that. */
  retryAfter?: number;
}

/** One place that is told of episodes. Its address is a secret: only the host is ever shown, and a hash stored. */
export class Webhook {
  readonly id: string;
  readonly label: string;

  constructor(
    private readonly kind: keyof typeof PAYLOADS,
    private readonly address: string,
    private readonly dashboard: string | undefined,
  ) {
    this.id = hash('sha256', kind + address).slice(0, 12);
    this.label = `${kind} at ${new URL(address).host}`;
  }

  /** Resolves to nothing if it was delivered. */
  async post(news: AlertEvent, signal: AbortSignal): Promise<Failure | undefined> {
    const link = this.dashboard && `${this.dashboard.replace(/\/?$/, '/')}?${news.episode.view}`;
    const url = new URL(this.address);
    const headers = new Headers({ 'Content-Type': 'application/json' });
    if (url.username) {
      const login = unescape(`${url.username}:${url.password}`);
      headers.set('Authorization', `Basic ${Buffer.from(login).toString('base64')}`);
      url.username = url.password = '';
    }
    const body = JSON.stringify(PAYLOADS[this.kind](news, link));
    try {
      const response = await withTimeout(ANSWER_MS, signal, (signal) =>
        fetch(url, { method: 'POST', headers, body, redirect: 'manual', signal }),
      );
      await response.body?.cancel();
      if (response.ok) return undefined;
      const passing = response.status >= 500 || [408, 429].includes(response.status);
      const retryAfter = passing ? 1000 * (Number(response.headers.get('Retry-After')) || 0) : undefined;
      return { cause: `it answered ${response.status}`, retryAfter };
    } catch (error) {
      const inner = (error as Error).cause ?? error;
      return {
        cause: `it cannot be reached (${errorCode(inner) || causeOf(inner).replaceAll(url.href, '…')})`,
        retryAfter: 0,
      };
    }
  }
}
