import type { Request, Response } from 'express';
import { join } from 'node:path';
import express, { Router } from 'express';
import { type Identity, allows, type AccessRole } from '../../../shared/access.ts';
import { Refused } from '../../runtime/errors.ts';
import { PACKAGE_ROOT } from '../../runtime/package.ts';
import type { Warn } from '../../sources/source.ts';
import { NotFound, queryOf } from '../streams.ts';
import type { Access } from './access.ts';
import { Cookies, isSecure } from './cookies.ts';
import { roleFor } from './permissions.ts';
import { ProviderFlow } from './provider-flow.ts';

export const CLIENT = join(PACKAGE_ROOT, 'dist', 'client');
export const PAGE = join(CLIENT, 'index.html');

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
  const cookiesOf = (request: Request, response: Response) =>
    new Cookies(request, response, access.cookieName(request), isSecure(request, url));
  const flowOf = (request: Request, response: Response) =>
    new ProviderFlow(request, response, cookiesOf(request, response), { access, url, warn });

  router.get('/kiosk/', (request, response) => response.redirect(`../kiosk${queryOf(request)}`));

  router.get(['/', '/kiosk'], async (request, response) => {
    const params = new URLSearchParams(queryOf(request));
    const token = params.get('token') ?? undefined;
    const verdict = await access.authenticate(request, token);
    const identity = typeof verdict === 'object' ? verdict : undefined;
    const [cookies, flow] = [cookiesOf(request, response), flowOf(request, response)];
    const cookie =
      identity?.by === 'token' &&
      identity.role !== 'sender' &&
      (token === undefined ? cookies.get() : await access.cookieFor(token, cookies.get()));
    if (cookie) cookies.set('', cookie);
    response.set('Cache-Control', 'no-store');
    params.delete('token');
    const here = `.${request.path}${params.size > 0 ? `?${params}` : ''}`;
    if (token !== undefined)
      return response.redirect(identity?.role === 'sender' ? './?signed-out=sender' : here);
    const isBrowser = request.headers.accept?.includes('text/html');
    const hasSignedOut = params.has('signed-out') || flow.hasSignedOut;
    if (verdict === 'unknown' && access.auth?.oidc && isBrowser && !hasSignedOut)
      return flow.begin(here, false);
    // The page holds no data. Without a role it shows the way to sign in.
    response
      .status(identity ? (allows(identity.role, 'viewer') ? 200 : 403) : verdict === 'limited' ? 429 : 401)
      .sendFile(PAGE, { dotfiles: 'allow', etag: false, lastModified: false });
  });

  router.get('/login', async (request, response, next) => {
    if (!access.auth?.oidc) return next();
    await flowOf(request, response).begin(String(request.query.back ?? './'), true);
  });

  router.get('/callback', async (request, response, next) => {
    if (!access.auth?.oidc) return next();
    await flowOf(request, response).finish();
  });

  router.post('/sign-in', express.json({ limit: '4kb' }), async (request, response) => {
    const token = String(request.body?.token ?? '').trim();
    const verdict = await access.authenticate(request, token);
    if (typeof verdict === 'string') return refuse(response, verdict, 'That is not the token.');
    if (verdict.role === 'sender') throw new Refused(403, whyNot(verdict, 'viewer'));
    if (verdict.by === 'token') cookiesOf(request, response).set('', await access.cookieFor(token));
    response.json({ role: verdict.role });
  });

  router.post('/sign-out', async (request, response) => {
    const by = access.identify(request)?.by;
    await access.signOut(request);
    cookiesOf(request, response).clear();
    const next =
      by === 'proxy'
        ? (access.auth?.proxy?.signOut ?? '/oauth2/sign_out')
        : access.auth?.oidc && (await flowOf(request, response).signOut(by === 'oidc'));
    response.json({ next: next ?? './?signed-out' });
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
        access.auth?.oidc && { oidc: true, failure: flowOf(request, response).failure },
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
