import type { IncomingMessage } from 'node:http';
import type { Request, Response } from 'express';
import { DAY } from '../../../shared/time.ts';

/** The longest that browsers allow. It is renewed whenever a page is loaded. */
const LONGEST_SECONDS = (400 * DAY) / 1000;

/** By name, the oldest first. */
export const cookiesIn = ({ headers }: IncomingMessage): [name: string, value: string][] =>
  (headers.cookie ?? '').split(';').map((pair) => {
    const [name = '', ...value] = pair.trim().split('=');
    return [name, value.join('=')];
  });

export const cookieIn = (request: IncomingMessage, name: string): string | undefined =>
  cookiesIn(request).find(([own, value]) => own === name && value)?.[1];

/** `url` is the address behind a proxy. */
export const isSecure = (request: Request, url: string | undefined): boolean =>
  request.headers['x-forwarded-proto'] === 'https' || Boolean(url?.startsWith('https:'));

/** The cookies of one request and its answer. Each is named by what follows the session cookie's name. */
export class Cookies {
  constructor(
    private readonly request: Request,
    private readonly response: Response,
    private readonly name: string,
    private readonly secure: boolean,
  ) {}

  get(suffix = ''): string | undefined {
    return cookieIn(this.request, this.name + suffix);
  }

  /** The suffixes that begin with `start`, the oldest first. */
  suffixes(start: string): string[] {
    return cookiesIn(this.request).flatMap(([name]) =>
      name.startsWith(this.name + start) && /^[\w-]+$/.test(name) ? name.slice(this.name.length) : [],
    );
  }

  set(suffix: string, value: string, seconds = LONGEST_SECONDS): void {
    // With no Path, the browser takes the folder of the address, which is right under a proxy's sub-path too.
    this.response.append(
      'Set-Cookie',
      `${this.name}${suffix}=${value}; Max-Age=${seconds}; HttpOnly; SameSite=Lax${this.secure ? '; Secure' : ''}`,
    );
  }

  clear(suffix = ''): void {
    this.set(suffix, '', 0);
  }
}
