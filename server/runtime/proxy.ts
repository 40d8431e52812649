import { request as http, type Agent, type IncomingMessage } from 'node:http';
import { request as https } from 'node:https';
import { HttpProxyAgent } from 'http-proxy-agent';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { getProxyForUrl } from 'proxy-from-env';
import { isLoopback } from './loopback.ts';

/** The agent for the proxy that `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY` give an address, if they give it one. */
export function proxyAgentFor(address: string): Agent | undefined {
  const { hostname, protocol } = new URL(address);
  const named = getProxyForUrl(address);
  // A proxy that is written without a scheme speaks plain HTTP, but the library gives it the target's.
  const proxy = Object.values(process.env).includes(named) ? named : named.replace(/^https:/, 'http:');
  if (!/^https?:/i.test(proxy)) return undefined;
  if (protocol === 'https:') return new HttpsProxyAgent(proxy);
  return isLoopback(hostname.replace(/^\[|\]$/g, '')) ? undefined : new HttpProxyAgent(proxy);
}

interface FetchOptions {
  method: string;
  headers: Record<string, string>;
  body?: RequestInit['body'];
  signal?: AbortSignal;
}

/** Like `fetch` with no redirects, for a small answer. Node's own cannot use a proxy. */
export async function fetchByProxy(address: string, options: FetchOptions): Promise<Response> {
  const agent = proxyAgentFor(address);
  if (!agent) return fetch(address, { ...options, redirect: 'manual' });
  const { method, headers, signal } = options;
  const body = Buffer.from(await new Response(options.body).arrayBuffer());
  const answer = await new Promise<IncomingMessage>((resolve, reject) => {
    // An agent that is waiting for its proxy does not heed the signal.
    signal?.addEventListener('abort', () => reject(signal.reason));
    (address.startsWith('https:') ? https : http)(address, { method, headers, signal, agent }, resolve)
      .on('error', reject)
      .end(body);
  });
  const content = Buffer.concat(await answer.toArray());
  return new Response(content.length > 0 ? content : null, {
    status: answer.statusCode!,
    headers: Object.entries(answer.headersDistinct).map(([name, values]): [string, string] => [
      name,
      values!.join(', '),
    ]),
  });
}
