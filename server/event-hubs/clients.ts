import {
  EventHubConsumerClient,
  EventHubProducerClient,
  type EventHubClientOptions,
  type TokenCredential,
  type WebSocketImpl,
} from '@azure/event-hubs';
import { HttpsProxyAgent } from 'https-proxy-agent';
import WebSocket from 'ws';
import { addressOf, type HubSettings } from './address.ts';

export interface HubAccess extends HubSettings {
  /** Takes the place of `credential`. */
  tokens?: TokenCredential;
}

/** A managed identity is tried only when asked for: looking for one probes the cloud's metadata address. */
async function credentialOf({ tokens, credential = 'auto' }: HubAccess): Promise<TokenCredential> {
  if (tokens) return tokens;
  const identity = await import('@azure/identity');
  const { AZURE_CLIENT_ID: clientId, AZURE_FEDERATED_TOKEN_FILE: tokenFile } = process.env;
  const kind =
    credential !== 'auto' ? credential : tokenFile ? 'workloadIdentity' : clientId ? 'environment' : 'cli';
  return {
    environment: () => new identity.EnvironmentCredential(),
    workloadIdentity: () => new identity.WorkloadIdentityCredential(),
    managedIdentity: () => new identity.ManagedIdentityCredential(clientId ? { clientId } : {}),
    cli: () => new identity.AzureCliCredential(),
  }[kind]();
}

/** Callers retry by themselves, so that they can say what is wrong meanwhile. */
function optionsOf({ webSockets }: HubAccess): EventHubClientOptions {
  const proxy = process.env.HTTPS_PROXY || process.env.https_proxy;
  return {
    userAgent: 'streamgauge',
    retryOptions: { maxRetries: 0 },
    webSocketOptions: webSockets
      ? {
          webSocket: WebSocket as unknown as WebSocketImpl,
          webSocketConstructorOptions: proxy ? { agent: new HttpsProxyAgent(proxy) } : {},
        }
      : undefined,
  };
}

export async function openConsumer(access: HubAccess, group: string): Promise<EventHubConsumerClient> {
  const { host, name } = addressOf(access);
  return access.connectionString
    ? new EventHubConsumerClient(group, access.connectionString, name, optionsOf(access))
    : new EventHubConsumerClient(group, host, name, await credentialOf(access), optionsOf(access));
}

export async function openProducer(access: HubAccess): Promise<EventHubProducerClient> {
  const { host, name } = addressOf(access);
  return access.connectionString
    ? new EventHubProducerClient(access.connectionString, name, optionsOf(access))
    : new EventHubProducerClient(host, name, await credentialOf(access), optionsOf(access));
}

/** Over a dead link, closing waits a minute for an answer. Nobody needs to wait with it. */
export function letGo(closable: { close(): Promise<void> } | undefined): Promise<void> {
  return new Promise((resolve) => {
    setTimeout(resolve, 1000).unref();
    void Promise.resolve(closable?.close()).then(resolve, () => resolve());
  });
}
