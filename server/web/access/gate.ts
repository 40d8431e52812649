import type { Request, Response } from 'express';
import { join } from 'node:path';
import express, { Router } from 'express';
import { type Identity, allows, type AccessRole } from '../../../shared/access.ts';
import { DAY } from '../../../shared/time.ts';
import { causeOf, Refused } from '../../runtime/errors.ts';
import { PACKAGE_ROOT } from '../../runtime/package.ts';
import type { Warn } from '../../sources/source.ts';
import { NotFound, queryOf } from '../streams.ts';
import { cookieIn, type Access } from './access.ts';
import type { Attempt } from './oidc.ts';
import { roleFor } from './permissions.ts';

export const CLIENT = join(PACKAGE_ROOT, 'dist', 'client');
export const PAGE = join(CLIENT, 'index.html');

/** The longest that browsers allow. It is renewed whenever a page is loaded. */
const COOKIE_SECONDS = (400 * DAY) / 1000;

function refuse(response: Response, verdict: 'unknown' | 'limited', error: string, more: object = {}): void {
  if (verdict === 'limited')
    response.status(429).set('Retry-After', '60').json({ error: 'Too many wrong tokens: wait a minute.' });
  else
    response
      .status(401)
      .set('WWW-Authenticate', 'Bearer')
      .json({ error, ...more });
}

function whyNot({ name, role, note }: Identity, needed: AccessRole): string {
  if (!role) return `${name} is signed in, but is on no list of this server's.${note ? ` ${note}` : ''}`;
  if (role === 'sender') return 'A sender can only push events.';
  return role === 'viewer' && !name
    ? 'The viewer token can only watch.'
    : `This needs the role ${needed}, and ${name ?? 'this token'} has the role ${role}.`;
}

/** The pages, and signing in and out. Past this router, every request is from someone who may make it. `url` is the address behind a proxy. */
export function gate(access: Access, url: string | undefined, warn: Warn): Router {
  const router = Router({ strict: true });
  const isSecure = (request: Request) =>
    request.headers['x-forwarded-proto'] === 'https' || url?.startsWith('https:');
  const callbackOf = (request: Request) =>
    `${url?.replace(/\/$/, '') ?? `${isSecure(request) ? 'https' : 'http'}://${request.headers.host}`}/callback`;

  function setCookie(
    request: Request,
    response: Response,
    value: string,
    seconds = COOKIE_SECONDS,
    suffix = '',
  ): void {
    // With no Path, the browser takes the folder of the address, which is right under a proxy's sub-path too.
    response.append(
      'Set-Cookie',
      `${access.cookieName(request)}${suffix}=${value}; Max-Age=${seconds}; HttpOnly; SameSite=Lax${isSecure(request) ? '; Secure' : ''}`,
    );
  }

  async function leaveForProvider(request: Request, response: Response, back: string): Promise<void> {
    const { beginSignIn } = await import('./oidc.ts');
    const { url, attempt } = await beginSignIn(access.auth!.oidc!, callbackOf(request));
    setCookie(
      request,
      response,
      Buffer.from(JSON.stringify({ ...attempt, back: back.slice(0, 2000) })).toString('base64url'),
      600,
      '-attempt',
    );
    response.redirect(url);
  }

  function failed(response: Response, error: unknown): void {
    warn(`A sign-in failed: ${causeOf(error)}.`);
    response.redirect('./?signed-out=failed');
  }

  router.get('/kiosk/', (request, response) => response.redirect(`../kiosk${queryOf(request)}`));

  router.get(['/', '/kiosk'], async (request, response) => {
    const params = new URLSearchParams(queryOf(request));
    const token = params.get('token') ?? undefined;
    const verdict = await access.authenticate(request, token);
    const identity = typeof verdict === 'object' ? verdict : undefined;
    const cookie =
      identity?.by === 'token' &&
      (token === undefined ? cookieIn(request, access.cookieName(request)) : await access.cookieFor(token));
    if (cookie) setCookie(request, response, cookie);
    response.set('Cache-Control', 'no-store');
    params.delete('token');
    const here = `.${request.path}${params.size > 0 ? `?${params}` : ''}`;
    if (token !== undefined) return response.redirect(here);
    const isBrowser = request.headers.accept?.includes('text/html');
    if (verdict === 'unknown' && access.auth?.oidc && isBrowser && !params.has('signed-out'))
      return leaveForProvider(request, response, here).catch((error: unknown) => failed(response, error));
    // The page holds no data. Without a role it shows the way to sign in.
    response
      .status(identity ? (allows(identity.role, 'viewer') ? 200 : 403) : verdict === 'limited' ? 429 : 401)
      .sendFile(PAGE, { dotfiles: 'allow', etag: false, lastModified: false });
  });

  router.get('/login', async (request, response, next) => {
    if (!access.auth?.oidc) return next();
    await leaveForProvider(request, response, './').catch((error: unknown) => failed(response, error));
  });

  router.get('/callback', async (request, response, next) => {
    if (!access.auth?.oidc) return next();
    try {
      const kept = cookieIn(request, `${access.cookieName(request)}-attempt`);
      if (!kept)
        throw new Error('the browser has no note of having begun it; is "url" the address that people use?');
      const { back, ...attempt } = JSON.parse(Buffer.from(kept, 'base64url').toString()) as Attempt & {
        back: string;
      };
      const person = await (
        await import('./oidc.ts')
      ).finishSignIn(access.auth.oidc, new URL(callbackOf(request) + queryOf(request)), attempt);
      setCookie(request, response, '', 0, '-attempt');
      setCookie(request, response, await access.cookieOf(person));
      response.redirect(/^\.\/(kiosk)?(\?|$)/.test(back) ? back : './');
    } catch (error) {
      failed(response, error);
    }
  });

  router.post('/sign-in', express.json({ limit: '4kb' }), async (request, response) => {
    const token = String(request.body?.token ?? '').trim();
    const verdict = await access.authenticate(request, token);
    if (typeof verdict === 'string') return refuse(response, verdict, 'That is not the token.');
    if (verdict.role === 'sender') throw new Refused(403, whyNot(verdict, 'viewer'));
    if (verdict.by === 'token') setCookie(request, response, await access.cookieFor(token));
    response.json({ role: verdict.role });
  });

  router.post('/sign-out', async (request, response) => {
    const isProxied = access.identify(request)?.by === 'proxy';
    await access.signOut(request);
    setCookie(request, response, '', 0);
    response.json({
      next: isProxied ? (access.auth?.proxy?.signOut ?? '/oauth2/sign_out') : './?signed-out',
    });
  });

  router.use('/assets', express.static(join(CLIENT, 'assets'), { immutable: true, maxAge: '1y' }));
  router.use(express.static(CLIENT, { index: false }));

  router.use(async (request, response, next) => {
    const [verdict, needed] = [await access.authenticate(request), roleFor(request.method, request.path)];
    const lacksToken =
      typeof verdict === 'object' && needed === 'sender' && access.guardsPushes && !verdict.by;
    if (typeof verdict === 'string' || lacksToken)
      return refuse(
        response,
        verdict === 'limited' ? verdict : 'unknown',
        'A token is needed: send it as "Authorization: Bearer …".',
        access.auth?.oidc && { oidc: true },
      );
    if (!allows(verdict.role, needed ?? 'viewer'))
      return void response
        .status(403)
        .json({ error: whyNot(verdict, needed ?? 'viewer'), ...(!verdict.role && { name: verdict.name }) });
    if (!needed) throw new NotFound(`There is no route ${request.method} ${request.path}.`);
    response.locals.identity = verdict;
    next();
  });
  return router;
}
