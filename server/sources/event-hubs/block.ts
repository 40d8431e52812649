import type { ReceivedEventData } from '@azure/event-hubs';
import type { MessageBlock } from '../pipeline.ts';

/** A body in several data sections is their bytes one after another. */
function bytesOf({ body }: ReceivedEventData): Buffer | undefined {
  if (Buffer.isBuffer(body)) return body;
  return Array.isArray(body) && body.length > 0 && body.every(Buffer.isBuffer)
    ? Buffer.concat(body)
    : undefined;
}

/** Events as the pipeline takes them: all bodies in one buffer, which crosses to its thread much quicker than many. */
export function blockOf(events: ReceivedEventData[], partition: string, origin: string): MessageBlock {
  const bodies = events.map(bytesOf);
  const bytes = Buffer.allocUnsafeSlow(bodies.reduce((sum, body) => sum + (body?.length ?? 0), 0));
  let end = 0;
  const messages = events.map((event, index) => {
    const message: MessageBlock['messages'][number] = {
      sequence: event.sequenceNumber,
      enqueued: event.enqueuedTimeUtc.getTime(),
    };
    const [body, properties] = [bodies[index], event.getRawAmqpMessage().applicationProperties];
    if (body) message.end = end += body.copy(bytes, end);
    else message.body = event.body;
    if (properties) message.properties = properties;
    if (!body?.length && event.partitionKey) message.key = event.partitionKey;
    const device = event.systemProperties?.['iothub-connection-device-id'];
    if (device) message.device = device;
    return message;
  });
  return { origin, partition, bytes, messages };
}
