import type { Receiver } from '../../push/receiver.ts';
import { Refused } from '../../runtime/errors.ts';
import { clientOf } from '../access/access.ts';
import { otlpTypeOf } from '../errors.ts';
import { handlers, type Call } from '../router.ts';
import { Uploads } from '../uploads.ts';

type Push = Call<'POST /api/streams/:stream/events'>;

/** What other machines push. */
export function pushHandlers() {
  const uploads = new Uploads();

  function withBody<T>(
    { stream: { receiver, store }, request }: Pick<Push, 'stream' | 'request'>,
    use: (receiver: Receiver, body: Buffer) => Promise<T>,
  ): Promise<T> {
    if (!receiver)
      throw new Refused(
        403,
        `The stream "${store.name}" takes no pushed events: start the server with --receive, or set receive: true.`,
      );
    if (!/^(identity|(x-)?gzip|zstd)$/i.test(request.headers['content-encoding'] ?? 'identity'))
      throw new Refused(415, 'Send the body as it is, or with a Content-Encoding of gzip or zstd.');
    return uploads.withBody(request, (body) => use(receiver, body));
  }

  const posterOf = ({ query, request }: Push, format: string) => ({
    source: query.source || undefined,
    format,
    key: request.get('Idempotency-Key'),
    peer: clientOf(request),
    type: request.get('Content-Type'),
  });

  const otlp = (signal: 'logs' | 'traces') => async (call: Push) => {
    const { otlpAnswer, otlpLines } = await import('../../push/otlp.ts');
    const type = otlpTypeOf(call.request);
    if (!type) throw new Refused(415, 'Send OTLP as application/x-protobuf or application/json.');
    const isJson = type === 'application/json';
    const receipt = await withBody(call, (receiver, body) =>
      receiver.post(body, posterOf(call, 'OTLP'), (bytes, most) => otlpLines(bytes, signal, isJson, most)),
    );
    call.response.type(type).send(otlpAnswer(receipt, signal, isJson));
  };

  return handlers({
    async 'POST /api/streams/:stream/events'(call) {
      const { events, rejected } = await withBody(call, (receiver, body) =>
        receiver.post(body, posterOf(call, 'HTTP')),
      );
      return { events, rejected };
    },
    'POST /api/streams/:stream/otlp/v1/logs': otlp('logs'),
    'POST /api/streams/:stream/otlp/v1/traces': otlp('traces'),
    'POST /api/streams/:stream/otlp/v1/metrics'() {
      throw new Refused(
        404,
        'Only logs and traces are taken: set OTEL_METRICS_EXPORTER=none, or leave this exporter out of the metrics pipeline.',
      );
    },
    'POST /api/streams/:stream/sender/v1': async (call) => ({
      ...(await withBody(call, (receiver, body) => receiver.exchange(body))),
    }),
  });
}
