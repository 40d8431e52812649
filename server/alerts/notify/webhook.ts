import { hash } from 'node:crypto';
import { unescape } from 'node:querystring';
import { causeOf, errorCode } from '../../runtime/errors.ts';
import { withTimeout } from '../../runtime/timeout.ts';
import { PAYLOADS, type AlertEvent, type PayloadOptions } from './payloads.ts';
import { linkTo, type Failure, type Limits, type Target } from './target.ts';

const ANSWER_MS = 10_000;

export interface WebhookOptions extends Limits, PayloadOptions {
  dashboard?: string;
}

/** A target that is posted JSON. */
export class Webhook implements Target {
  readonly repeats: boolean;
  readonly limits: Limits;
  readonly id: string;
  readonly label: string;

  constructor(
    private readonly kind: keyof typeof PAYLOADS,
    private readonly address: string,
    private readonly options: WebhookOptions,
  ) {
    this.id = hash(
      'sha256',
      kind + address + (options.routingKey ?? '') + (JSON.stringify(options.template) ?? ''),
    ).slice(0, 12);
    this.limits = options;
    this.repeats = kind === 'alertmanager';
    this.label = `${kind} at ${new URL(address).host}`;
  }

  async post(news: AlertEvent, signal: AbortSignal): Promise<Failure | undefined> {
    const link = linkTo(this.options.dashboard, news.episode);
    const url = new URL(this.address);
    const headers = new Headers({ 'Content-Type': 'application/json' });
    if (url.username) {
      const login = unescape(`${url.username}:${url.password}`);
      headers.set('Authorization', `Basic ${Buffer.from(login).toString('base64')}`);
      url.username = url.password = '';
    }
    const body = JSON.stringify(PAYLOADS[this.kind](news, link, this.options));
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
