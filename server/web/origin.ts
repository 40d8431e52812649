import type { IncomingMessage } from 'node:http';

import { isLoopback } from '../runtime/loopback.ts';

const FOREIGN = 'Requests from other sites are refused.';

const parsed = (url: string): URL | undefined => (URL.canParse(url) ? new URL(url) : undefined);

/**
 * Why a request may have come from another site's page, if it may. Such a page can reach a loopback server
 * directly, which shows in Origin, or by pointing its own name at 127.0.0.1, which shows in Host.
 */
export function foreignReason(
  { headers, url }: IncomingMessage,
  loopbackOnly: boolean,
  ownUrl?: string,
): string | undefined {
  const host = parsed(`http://${headers.host}`);
  if (!headers.host || !host || (loopbackOnly && !isLoopback(host.hostname))) {
    return 'This server answers only to localhost.';
  }
  // A link or an image sends no Origin, and could still set off a costly query.
  if (headers['sec-fetch-site'] === 'cross-site' && /^\/api\//i.test(url ?? '')) return FOREIGN;
  if (headers.origin === undefined || (ownUrl && headers.origin === parsed(ownUrl)?.origin)) return undefined;
  const origin = parsed(headers.origin);
  const own = origin && parsed(`${origin.protocol}//${headers.host}`);
  return origin?.host && origin.host === own?.host ? undefined : FOREIGN;
}
