import { once } from 'node:events';
import { request as http, type IncomingMessage } from 'node:http';
import { request as https } from 'node:https';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { urlOf } from '../../shared/api-calls.ts';
import { MINUTE } from '../../shared/time.ts';
import type { Chunk } from '../events/chunk.ts';
import { withJson } from '../formats/values/json.ts';
import { causeOf, errorCode, UsageError, UserError } from '../runtime/errors.ts';
import { isLoopback } from '../runtime/loopback.ts';
import { proxyAgentFor } from '../runtime/proxy.ts';
import { MAX_BODY } from './body.ts';
import { encodeMessage, type SenderAnswer, type SenderMessage } from './wire.ts';

const TIMEOUT_MS = 2 * MINUTE;
/** Nothing is gained by packing less. */
const WORTH_PACKING = 2048;

/** The receiver is away or busy, or holds a later position. Starting again from what it has stored is always right. */
export class Interrupted extends Error {
  constructor(
    message: string,
    readonly retryAfter = 0,
  ) {
    super(message);
  }
}

/** The way to one stream of a receiver. */
export class ReceiverConnection {
  readonly name: string;
  private readonly url: URL;

  constructor(
    address: string,
    stream: string,
    private readonly token: string | undefined,
    private readonly signal: AbortSignal,
  ) {
    if (!/^https?:\/\//i.test(address) || !URL.canParse(address))
      throw new UsageError('Give --to as an address that begins with http:// or https://.');
    const base = new URL(address);
    this.url = new URL(
      `${base.pathname.replace(/\/$/, '')}/${urlOf('POST /api/streams/:stream/sender/v1', { stream })}`,
      base.origin,
    );
    this.name = `${stream} at ${base.host}`;
  }

  async exchange(message: SenderMessage, chunks?: Chunk[]): Promise<SenderAnswer> {
    const plain = encodeMessage(message, chunks);
    const isPacked =
      plain.length >= WORTH_PACKING && (!isLoopback(this.url.hostname) || plain.length > MAX_BODY.packed / 2);
    const body = isPacked ? await promisify(gzip)(plain, { level: 1 }) : plain;
    const { status, text, retryAfter } = await this.post(body).catch((error: unknown) => {
      throw new Interrupted(`it cannot be reached (${errorCode(error) || causeOf(error)})`);
    });
    const answer = withJson(text, (value) => value) as Partial<SenderAnswer> & { error?: string };
    if (status === 200 && typeof answer?.sequence === 'number') return answer as SenderAnswer;
    const cause = (answer?.error ?? `it answered ${status}`).replace(/\.$/, '');
    // A proxy's own refusal has no JSON, and may pass.
    if (status >= 500 || [408, 409, 429].includes(status) || (status === 404 && !answer?.error))
      throw new Interrupted(cause, retryAfter);
    throw new UserError(
      `${this.name} refuses: ${cause}.${status === 401 ? ' Set STREAMGAUGE_SENDER_TOKEN.' : status === 413 ? ' A proxy before it needs client_max_body_size 16m.' : ''}`,
    );
  }

  private async post(body: Buffer): Promise<{ status: number; text: string; retryAfter: number }> {
    const headers = {
      'Content-Type': 'application/octet-stream',
      ...(this.token && { Authorization: `Bearer ${this.token}` }),
    };
    const request = (this.url.protocol === 'https:' ? https : http)(this.url, {
      method: 'POST',
      headers,
      signal: this.signal,
      timeout: TIMEOUT_MS,
      agent: proxyAgentFor(this.url.href),
    });
    request.on('timeout', () => request.destroy(new Error('no answer came in time'))).on('error', () => {});
    const [response] = (await once(request.end(body), 'response')) as [IncomingMessage];
    const text = Buffer.concat(await response.toArray()).toString();
    return {
      status: response.statusCode!,
      text,
      retryAfter: 1000 * Number(response.headers['retry-after'] ?? 0) || 0,
    };
  }
}
