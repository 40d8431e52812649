import { Router, type Request } from 'express';
import { MAX_BODY, tooLarge } from '../push/body.ts';
import type { Receiver } from '../push/receiver.ts';
import { SENDER_ROUTE } from '../push/wire.ts';
import { Refused, UserError } from '../runtime/errors.ts';
import { clientOf } from './access/access.ts';
import { findStream, NotFound, type ServedStream } from './streams.ts';

/** The most that all bodies which are waiting to be stored may come to. */
const MAX_WAITING = 96 * 2 ** 20;

/** What other machines push. */
export function pushRoutes(streams: ServedStream[]): Router {
  const api = Router();
  let waiting = 0;

  async function withBody<T>(
    request: Request,
    use: (receiver: Receiver, body: Buffer) => Promise<T>,
  ): Promise<T> {
    const { receiver, store } = findStream(streams, request.params.name as string);
    if (!receiver)
      throw new Refused(
        403,
        `The stream "${store.name}" takes no pushed events: start the server with --receive, or set receive: true.`,
      );
    if (!/^(identity|(x-)?gzip|zstd)$/i.test(request.headers['content-encoding'] ?? 'identity'))
      throw new Refused(415, 'Send the body as it is, or with a Content-Encoding of gzip or zstd.');
    if (Number(request.headers['content-length']) > MAX_BODY.packed) throw tooLarge(MAX_BODY.packed);
    const parts: Buffer[] = [];
    let size = 0;
    try {
      for await (const part of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
        size += part.length;
        waiting += part.length;
        if (size > MAX_BODY.packed) throw tooLarge(MAX_BODY.packed);
        if (waiting > MAX_WAITING)
          throw new Refused(429, 'Events are coming faster than they can be stored.', 2);
        parts.push(part);
      }
      return await use(receiver, Buffer.concat(parts.splice(0)));
    } finally {
      waiting -= size;
      // The client can read its answer only once it has been let finish.
      request.resume();
    }
  }

  function senderOf(request: Request, format: string) {
    const source =
      typeof request.query.source === 'string' && request.query.source ? request.query.source : undefined;
    if (source && !/^\P{Cc}{1,200}$/u.test(source))
      throw new UserError('A source is a name of up to 200 characters.');
    return { source, format, key: request.get('Idempotency-Key'), peer: clientOf(request) };
  }

  api.post('/streams/:name/events', async (request, response) => {
    const { events, rejected } = await withBody(request, (receiver, body) =>
      receiver.post(body, senderOf(request, 'HTTP')),
    );
    response.json({ events, rejected });
  });

  api.post(`/streams/:name/${SENDER_ROUTE}`, async (request, response) => {
    response.json(await withBody(request, (receiver, body) => receiver.exchange(body)));
  });

  for (const signal of ['logs', 'traces'] as const) {
    api.post(`/streams/:name/otlp/v1/${signal}`, async (request, response) => {
      const { otlpAnswer, otlpFailure, otlpLines } = await import('../push/otlp.ts');
      const type = request.headers['content-type']?.split(';')[0]!.trim().toLowerCase();
      const isJson = type === 'application/json';
      if (!isJson && type !== 'application/x-protobuf')
        throw new Refused(415, 'Send OTLP as application/x-protobuf or application/json.');
      try {
        const receipt = await withBody(request, (receiver, body) =>
          receiver.post(body, senderOf(request, 'OTLP'), (bytes) => otlpLines(bytes, signal, isJson)),
        );
        response.type(type).send(otlpAnswer(receipt, signal, isJson));
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        const {
          status = error instanceof NotFound ? 404 : 400,
          retryAfter,
          message,
        } = error as Partial<Refused> & Error;
        if (retryAfter) response.set('Retry-After', String(retryAfter));
        response
          .status(status)
          .type(type)
          .send(isJson ? { message, error: message } : otlpFailure(message));
      }
    });
  }
  return api;
}
