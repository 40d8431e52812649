import type { z } from 'zod';
import type { AccessRole } from '../access.ts';
import type { RefusalText } from './values.ts';

/** All that there is to know about one route, but for its method and path, which are its key in the table. */
export interface Route {
  /** The least role that may call it. */
  role: AccessRole | 'anyone';
  summary: string;
  /** Its query string holds a view, as the page's address does. */
  view?: true;
  query?: z.ZodObject;
  /** The request headers that it heeds, each with what it does. */
  headers?: Record<string, string>;
  /** Its JSON body, which may have `maxKb` kilobytes, or else 100. With `form`, it may also be sent as a form. */
  body?: z.ZodType;
  maxKb?: number;
  form?: true;
  /** The media types of a body that its handler reads by itself. */
  upload?: string[];
  /** The error for a query or a body that does not fit its schema. */
  refusal?: RefusalText;
  /** Its JSON answer. A route with neither this nor `media` answers 204. */
  answer?: z.ZodType;
  status?: 201;
  /** The media types of an answer that its handler writes by itself. A redirect has none. */
  media?: string[];
}

/** `{ stream: string }` for `GET /api/streams/:stream/summary`. */
export type ParamsOf<Path extends string> = Path extends `${string}:${infer Rest}`
  ? Rest extends `${infer Name}/${infer Tail}`
    ? Record<Name, string> & ParamsOf<Tail>
    : Record<Rest, string>
  : unknown;
