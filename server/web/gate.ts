import { join } from 'node:path';
import express, { Router, type Request, type RequestHandler, type Response } from 'express';
import type { AccessRole } from '../../shared/access.ts';
import { DAY } from '../../shared/time.ts';
import { PACKAGE_ROOT } from '../runtime/package.ts';
import type { Access, AuthResult } from './access.ts';

export const CLIENT = join(PACKAGE_ROOT, 'dist', 'client');
export const PAGE = join(CLIENT, 'index.html');
/** The longest that browsers allow. It is renewed whenever a page is loaded. */
const COOKIE_SECONDS = (400 * DAY) / 1000;

export const isRole = (verdict: AuthResult): verdict is AccessRole =>
  verdict === 'admin' || verdict === 'viewer';

function refuse(response: Response, verdict: AuthResult, error: string): void {
  if (verdict !== 'limited')
    return void response.status(401).set('WWW-Authenticate', 'Bearer').json({ error });
  response.status(429).set('Retry-After', '60').json({ error: 'Too many wrong tokens: wait a minute.' });
}

/** Viewers watch. They do not change, download or query. */
export const adminOnly: RequestHandler = (_, response, next) => {
  if (response.locals.role === 'admin') next();
  else response.status(403).json({ error: 'The viewer token can only watch.' });
};

/** The pages and signing in. Past this router, every request has a role. */
export function gate(access: Access): Router {
  const router = Router({ strict: true });

  function remember(role: AccessRole, request: Request, response: Response): void {
    const { name, value } = access.cookieFor(role, request);
    const secure = request.headers['x-forwarded-proto'] === 'https' ? '; Secure' : '';
    // With no Path, the browser takes the folder of the address, which is right under a proxy's sub-path too.
    response.set(
      'Set-Cookie',
      `${name}=${value}; Max-Age=${COOKIE_SECONDS}; HttpOnly; SameSite=Lax${secure}`,
    );
  }

  router.get('/kiosk/', (request, response) =>
    response.redirect(`../kiosk${request.url.replace(/^[^?]*/, '')}`),
  );

  router.get(['/', '/kiosk'], (request, response) => {
    const params = new URLSearchParams(request.url.replace(/^[^?]*/, ''));
    const token = params.get('token') ?? undefined;
    const verdict = access.authenticate(request, token);
    if (isRole(verdict) && !access.open) remember(verdict, request, response);
    response.set('Cache-Control', 'no-store');
    params.delete('token');
    if (token !== undefined)
      return response.redirect(`.${request.path}${params.size > 0 ? `?${params}` : ''}`);
    // The page holds no data. Without a role it shows the form to sign in.
    response
      .status(isRole(verdict) ? 200 : verdict === 'limited' ? 429 : 401)
      .sendFile(PAGE, { dotfiles: 'allow', etag: false, lastModified: false });
  });

  router.post('/sign-in', express.json({ limit: '4kb' }), (request, response) => {
    const verdict = access.authenticate(request, String(request.body?.token ?? '').trim());
    if (!isRole(verdict)) return refuse(response, verdict, 'That is not the token.');
    if (!access.open) remember(verdict, request, response);
    response.json({ role: verdict });
  });

  router.use('/assets', express.static(join(CLIENT, 'assets'), { immutable: true, maxAge: '1y' }));
  router.use(express.static(CLIENT, { index: false }));
  router.use((request, response, next) => {
    const verdict = access.authenticate(request);
    response.locals.role = verdict;
    if (!isRole(verdict))
      refuse(response, verdict, 'A token is needed: send it as "Authorization: Bearer …".');
    else if (request.method === 'GET' || request.method === 'HEAD') next();
    else adminOnly(request, response, next);
  });
  return router;
}
