import type { Agent } from 'node:http';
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
