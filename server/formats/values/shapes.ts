// What values look like, for inferring roles from a sample of them.
import { STATUS_CODES } from 'node:http';
import { isIP } from 'node:net';
import { clientOf } from './request.ts';

export const METHODS = 'GET|POST|PUT|DELETE|PATCH|HEAD|OPTIONS|CONNECT|TRACE|PROPFIND|PURGE';

const matching =
  (pattern: RegExp) =>
  (text: string): boolean =>
    pattern.test(text);

/** Codes that are registered, or that nginx, Cloudflare and AWS add. */
export const isStatus = (text: string): boolean =>
  /^\d{3}$/.test(text) && (text in STATUS_CODES || /^(444|46[0-4]|49[4-9]|52\d|530|561)$/.test(text));
export const isMethod = matching(new RegExp(`^(${METHODS})$`, 'i'));
export const isRequestLine = matching(new RegExp(`^(${METHODS}) (/|\\*|[a-z]+://|\\S+:\\d+ )`));
export const isPath = matching(/^\/(?!SUBSCRIPTIONS\/)/);
export const isUrl = matching(/^https?:\/\//i);
export const isProtocol = matching(/^HTTP\/\d(\.\d)?$/i);
export const isWhole = matching(/^\d{1,12}$/);
export const isAddress = (text: string): boolean => isIP(clientOf(text) ?? '') > 0;
export const isHostName = matching(/^(localhost|([a-z\d_-]+\.)+[a-z][a-z\d-]+)(:\d{1,5})?$/i);
/** As nginx's `$host$request_uri`. */
export const isHostAndPath = matching(/^([a-z\d-]+\.)+[a-z]{2,}(:\d{1,5})?\/(?!\d+\.\d)/);
export const isLooseTarget = (text: string): boolean => isHostAndPath(text) || /^(https?:)?\\\//.test(text);
export const isTarget = (text: string): boolean => isPath(text) || isUrl(text) || isLooseTarget(text);
export const isAgent = (text: string): boolean =>
  /^(Mozilla\/|[A-Za-z][\w.!+-]*( [A-Z][\w-]*){0,2}\/v?\d)|(bot|spider|crawler)\b/i.test(text) &&
  !/^(HTTP|TLS|TCP_\w+|NONE\w*|HIER_\w+)\/|^(\/|https?:)/i.test(text);

/** Whether four in five of the values pass. An empty list does not. */
export const mostly = (values: string[], test: (text: string) => boolean): boolean =>
  values.length > 0 && values.filter(test).length >= 0.8 * values.length;

export const varies = (values: string[]): boolean => new Set(values).size > 1;

/** Whether an address can be a visitor's, as against a proxy's or the server's own. */
export const isPublic = (text: string): boolean =>
  !/^(10\.|127\.|172\.(1[6-9]|2\d|3[01])\.|192\.168\.|0\.0\.0\.0|::1$|f[cde]\w\w:)/i.test(
    clientOf(text)?.replace(/^::ffff:/i, '') ?? '',
  );

/** `adfEventId` and `req.remote_addr` as `adf event id` and `req remote addr`. */
export const wordsOf = (name: string): string =>
  name
    .replace(/([a-z\d])([A-Z])|([A-Z])(?=[A-Z][a-z]{2})/g, '$1$3 $2')
    .replace(/[\W_]+/g, ' ')
    .trim()
    .toLowerCase()
    .replace(/\bm sec\b/, 'msec')
    .replace(
      /\b(client|remote|source|src|real|request|req|response|resp|http|upstream)(ip|addr|host|ur[il]|path|method|status|code|size|bytes)\b/g,
      '$1 $2',
    );
