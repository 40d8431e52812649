import { hash } from 'node:crypto';
import * as http from 'node:http';
import * as https from 'node:https';
import { unescape } from 'node:querystring';
import { proxyAgentFor } from '../../runtime/proxy.ts';
import { withTimeout } from '../../runtime/timeout.ts';
import {
  linkTo,
  unreachable,
  type AlertEvent,
  type Failure,
  type Limits,
  type Target,
  type TargetContext,
} from './target.ts';

const ANSWER_MS = 10_000;

interface PostOptions extends Pick<Target, 'repeats' | 'opensIncidents'> {
  /** What tells it from another target at the same address. */
  variant?: string;
  /** `link` opens the episode in the dashboard. */
  body(news: AlertEvent, link: string | undefined): unknown;
}

/** Node's `fetch` cannot use a proxy. Resolves to the answer, without its body. */
function postJson(address: string, body: string, signal: AbortSignal): Promise<http.IncomingMessage> {
  const url = new URL(address);
  const auth = url.username ? unescape(`${url.username}:${url.password}`) : undefined;
  url.username = url.password = '';
  const headers = { 'Content-Type': 'application/json', 'User-Agent': 'streamgauge' };
  const options = { method: 'POST', headers, auth, signal, agent: proxyAgentFor(url.href) ?? false };
  return new Promise((resolve, reject) => {
    // An agent that is waiting for its proxy does not heed the signal.
    signal.addEventListener('abort', () => reject(signal.reason));
    (url.protocol === 'https:' ? https : http)
      .request(url, options, (response) => resolve(response.destroy()))
      .on('error', reject)
      .end(body);
  });
}

/** A target that is posted JSON. */
export class Webhook implements Target {
  readonly repeats: boolean | undefined;
  readonly opensIncidents: boolean | undefined;
  readonly limits: Limits[];
  readonly id: string;
  readonly label: string;

  constructor(
    kind: string,
    private readonly address: string,
    private readonly context: TargetContext,
    private readonly options: PostOptions,
  ) {
    this.id = hash('sha256', kind + address + (options.variant ?? '')).slice(0, 12);
    [this.limits, this.repeats, this.opensIncidents] = [
      context.limits,
      options.repeats,
      options.opensIncidents,
    ];
    this.label = `${kind} at ${new URL(address).host}`;
  }

  async post(news: AlertEvent, signal: AbortSignal): Promise<Failure | undefined> {
    const body = JSON.stringify(this.options.body(news, linkTo(this.context.dashboard, news.episode)));
    try {
      const { statusCode = 0, headers } = await withTimeout(ANSWER_MS, signal, (signal) =>
        postJson(this.address, body, signal),
      );
      if (statusCode >= 200 && statusCode < 300) return undefined;
      const passing = statusCode >= 500 || [407, 408, 429].includes(statusCode);
      const retryAfter = passing ? 1000 * (Number(headers['retry-after']) || 0) : undefined;
      return { cause: `it answered ${statusCode}`, retryAfter };
    } catch (error) {
      return unreachable(error);
    }
  }
}
