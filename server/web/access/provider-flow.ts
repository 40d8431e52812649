// A browser's way to an OpenID Connect provider and back.

import type { Request, Response } from 'express';
import { clipped } from '../../runtime/text.ts';
import type { Warn } from '../../sources/source.ts';
import { queryOf } from '../streams.ts';
import type { Access } from './access.ts';
import { Cookies, isSecure } from './cookies.ts';
import type { Attempt } from './oidc.ts';

/** Each tab's attempt has a cookie of its own, named by its state. */
const ATTEMPT = '-attempt-';
/** Set from signing out until the next sign-in. Without it, the provider would sign the same person in again unasked. */
const SIGNED_OUT = '-signed-out';
const FAILURE = '-failure';
/** A request's headers may have 16 kB in all, and nginx allows 8 kB for its cookies. */
const MAX_ATTEMPT_BYTES = 6000;

const oidc = () => import('./oidc.ts');
const encoded = (text: string): string => Buffer.from(text).toString('base64url');
const decoded = (cookie: string): string => Buffer.from(cookie, 'base64url').toString();

const ownPage = (back: string): string => (/^\.\/(kiosk)?(\?|$)/.test(back) ? back : './');

export interface SignInContext {
  access: Access;
  /** The dashboard's address behind a proxy. */
  url?: string;
  warn: Warn;
}

/** One request's part in it. */
export class ProviderFlow {
  readonly cookies: Cookies;
  private readonly callback: string;

  constructor(
    private readonly request: Request,
    private readonly response: Response,
    private readonly server: SignInContext,
  ) {
    const secure = isSecure(request, server.url);
    this.cookies = new Cookies(request, response, server.access.cookieName(request), secure);
    const own = `${secure ? 'https' : 'http'}://${request.headers.host}`;
    this.callback = `${server.url?.replace(/\/$/, '') ?? own}/callback`;
  }

  get hasSignedOut(): boolean {
    return this.cookies.get(SIGNED_OUT) !== undefined;
  }

  /** Why this browser's last sign-in failed, for a short while. */
  get failure(): string | undefined {
    const cookie = this.cookies.get(FAILURE);
    return cookie && decoded(cookie);
  }

  /** Sends the browser to the provider. It comes back to the page `back`. */
  async begin(back: string, asksAccount: boolean): Promise<void> {
    const { cookies } = this;
    try {
      const { url, attempt } = await (await oidc()).beginSignIn(this.settings, this.callback, asksAccount);
      const value = encoded(JSON.stringify({ ...attempt, back: back.slice(0, 2000) }));
      let bytes = value.length;
      for (const suffix of cookies.suffixes(ATTEMPT).reverse())
        if ((bytes += 2 * suffix.length + (cookies.get(suffix)?.length ?? 0)) > MAX_ATTEMPT_BYTES)
          cookies.clear(suffix);
      cookies.set(ATTEMPT + attempt.state.slice(0, 12), value, 600);
      this.response.redirect(url);
    } catch (error) {
      await this.fail(error, back);
    }
  }

  /** Takes the browser that the provider has sent back. */
  async finish(): Promise<void> {
    const { request, response, cookies } = this;
    const { access } = this.server;
    const query = new URLSearchParams(queryOf(request));
    // After signing out, a provider sends it here with nothing.
    if (query.size === 0) return response.redirect('./');
    const suffix = ATTEMPT + (query.get('state') ?? '').slice(0, 12);
    const kept = cookies.get(suffix);
    // Another tab has signed in meanwhile, or the Back button has led here.
    if (!kept && access.identify(request)?.by) return response.redirect('./');
    let page = './';
    try {
      if (!kept)
        throw new Error('the browser has no note of having begun it; is "url" the address that people use?');
      cookies.clear(suffix);
      const { back, ...attempt } = JSON.parse(decoded(kept)) as Attempt & { back: string };
      page = back;
      const answer = new URL(this.callback + queryOf(request));
      const person = await (await oidc()).finishSignIn(this.settings, answer, attempt);
      cookies.set('', await access.cookieOf(person));
      for (const mark of [SIGNED_OUT, FAILURE]) if (cookies.get(mark)) cookies.clear(mark);
      response.redirect(ownPage(back));
    } catch (error) {
      await this.fail(error, page);
    }
  }

  /** Resolves to the provider's page for signing out, if it has one and can be reached. */
  async signOut(wasProviders: boolean): Promise<string | undefined> {
    this.cookies.set(SIGNED_OUT, '1');
    if (!wasProviders) return undefined;
    return (await oidc()).signOutUrl(this.settings, this.callback).catch(() => undefined);
  }

  private get settings() {
    return this.server.access.auth!.oidc!;
  }

  private async fail(error: unknown, back: string): Promise<void> {
    const reason = clipped(await (await oidc()).reasonOf(error), 600);
    this.server.warn(`A sign-in failed: ${reason}.`);
    this.cookies.set(FAILURE, encoded(reason), 120);
    const page = ownPage(back);
    this.response.redirect(`${page}${page.includes('?') ? '&' : '?'}signed-out=failed`);
  }
}
