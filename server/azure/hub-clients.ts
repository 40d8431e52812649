import {
  EventHubConsumerClient,
  EventHubProducerClient,
  type CheckpointStore,
  type EventHubClientOptions,
  type EventHubConsumerClientOptions,
  type WebSocketImpl,
} from '@azure/event-hubs';
import WebSocket from 'ws';
import { proxyAgentFor } from '../runtime/proxy.ts';
import './amqp-values.ts';
import { credentialOf, renewedOften } from './entra.ts';
import { addressOf, type HubSettings } from './hub-address.ts';

/** Callers retry by themselves, so that they can say what is wrong meanwhile. */
function optionsOf(settings: HubSettings): EventHubClientOptions {
  return {
    userAgent: 'streamgauge',
    retryOptions: { maxRetries: 0 },
    webSocketOptions: settings.webSockets
      ? {
          webSocket: WebSocket as unknown as WebSocketImpl,
          webSocketConstructorOptions: { agent: proxyAgentFor(`https://${addressOf(settings).host}`) },
        }
      : undefined,
  };
}

export async function openConsumer(
  access: HubSettings,
  group: string,
  balancer?: CheckpointStore & { options: EventHubConsumerClientOptions },
): Promise<EventHubConsumerClient> {
  const { host, name } = addressOf(access);
  const options = { ...optionsOf(access), ...balancer?.options };
  // The constructors tell their arguments apart by what they are, so a missing one must be left out.
  const rest = (balancer ? [balancer, options] : [options]) as [
    CheckpointStore,
    EventHubConsumerClientOptions,
  ];
  return access.connectionString
    ? new EventHubConsumerClient(group, access.connectionString, name, ...rest)
    : new EventHubConsumerClient(group, host, name, renewedOften(await credentialOf(access)), ...rest);
}

export async function openProducer(access: HubSettings): Promise<EventHubProducerClient> {
  const { host, name } = addressOf(access);
  return access.connectionString
    ? new EventHubProducerClient(access.connectionString, name, optionsOf(access))
    : new EventHubProducerClient(host, name, renewedOften(await credentialOf(access)), optionsOf(access));
}

/** Changes when the SDK has replaced a dropped connection. It does that in silence, and has no public way to tell. */
export const connectionIdOf = (client: EventHubConsumerClient): string =>
  (client as unknown as { _context: { connectionId: string } })._context.connectionId;

/** Over a dead link, closing waits a minute for an answer. Nobody needs to wait with it. */
export function closeQuietly(closable: { close(): Promise<void> } | undefined): Promise<void> {
  return new Promise((resolve) => {
    setTimeout(resolve, 1000).unref();
    void Promise.resolve(closable?.close()).then(resolve, () => resolve());
  });
}
