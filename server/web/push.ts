import { Router, type Request } from 'express';
import type { Receiver } from '../push/receiver.ts';
import { SENDER_ROUTE } from '../push/wire.ts';
import { Refused, UserError } from '../runtime/errors.ts';
import { clientOf } from './access/access.ts';
import { findStream, NotFound, type ServedStream } from './streams.ts';
import { Uploads } from './uploads.ts';

/** What other machines push. */
export function pushRoutes(streams: ServedStream[]): Router {
  const api = Router();
  const uploads = new Uploads();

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
    return uploads.withBody(request, (body) => use(receiver, body));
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
          receiver.post(body, senderOf(request, 'OTLP'), (bytes, most) =>
            otlpLines(bytes, signal, isJson, most),
          ),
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
