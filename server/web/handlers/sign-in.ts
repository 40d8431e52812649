import type { Request, RequestHandler, Response } from 'express';
import type { Route } from '../../../shared/api/route.ts';
import { Refused } from '../../runtime/errors.ts';
import { PAGE } from '../../runtime/package.ts';
import { denialOf } from '../access/permissions.ts';
import { ProviderFlow, type SignInContext } from '../access/provider-flow.ts';
import { handlers, type Call } from '../router.ts';
import { queryOf } from '../streams.ts';

/** The step before each handler. Past it, a request is from someone who may make it. */
export const roleCheck =
  (context: SignInContext) =>
  (role: Route['role']): RequestHandler =>
  async (request, response, next) => {
    const { access } = context;
    if (role === 'anyone') return next();
    const caller = await access.authenticate(request);
    const denial = denialOf(caller, role, access.guardsPushes);
    if (denial?.status === 401 && access.auth?.oidc)
      denial.details = { oidc: true, failure: flowOf(context, { request, response }).failure };
    if (!denial) response.locals.identity = caller;
    next(denial);
  };

const flowOf = (context: SignInContext, { request, response }: { request: Request; response: Response }) =>
  new ProviderFlow(request, response, context);

/** The pages, and signing in and out. */
export function signInHandlers(context: SignInContext) {
  const { access } = context;

  /** The page holds no data. To someone without a role it shows the way to sign in. */
  async function page(call: Call<'GET /'>): Promise<void> {
    const [{ request, response }, flow] = [call, flowOf(context, call)];
    if (/.\/$/.test(request.path)) return response.redirect(`../kiosk${queryOf(request)}`);
    const params = new URLSearchParams(queryOf(request));
    const token = params.get('token') ?? undefined;
    const caller = await access.authenticate(request, token);
    const identity = typeof caller === 'object' ? caller : undefined;
    const cookie =
      identity?.by === 'token' &&
      identity.role !== 'sender' &&
      (token === undefined ? flow.cookies.get() : await access.cookieFor(token, flow.cookies.get()));
    if (cookie) flow.cookies.set('', cookie);
    response.set('Cache-Control', 'no-store');
    params.delete('token');
    const here = `.${request.path}${params.size > 0 ? `?${params}` : ''}`;
    if (token !== undefined)
      return response.redirect(identity?.role === 'sender' ? './?signed-out=sender' : here);
    const isBrowser = request.headers.accept?.includes('text/html');
    const hasSignedOut = params.has('signed-out') || flow.hasSignedOut;
    if (caller === 'unknown' && access.auth?.oidc && isBrowser && !hasSignedOut)
      return flow.begin(here, false);
    response
      .status(denialOf(caller, 'viewer', false)?.status ?? 200)
      .sendFile(PAGE, { dotfiles: 'allow', etag: false, lastModified: false });
  }

  return handlers({
    'GET /': page,
    'GET /kiosk': page,
    'GET /api/me': ({ identity }) => ({ name: identity!.name, role: identity!.role }),
    'GET /login': (call) =>
      access.auth?.oidc ? flowOf(context, call).begin(call.query.back ?? './', true) : call.next(),
    'GET /callback': (call) => (access.auth?.oidc ? flowOf(context, call).finish() : call.next()),

    async 'POST /sign-in'(call) {
      const token = call.body.token.trim();
      const caller = await access.authenticate(call.request, token);
      if (caller === 'unknown') throw new Refused(401, 'That is not the token.');
      if (caller === 'limited' || caller.role === 'sender') throw denialOf(caller, 'viewer', false);
      if (caller.by === 'token') flowOf(context, call).cookies.set('', await access.cookieFor(token));
      return { role: caller.role };
    },

    async 'POST /sign-out'(call) {
      const [by, flow] = [access.identify(call.request)?.by, flowOf(context, call)];
      await access.signOut(call.request);
      flow.cookies.clear();
      const next =
        by === 'proxy'
          ? (access.auth?.proxy?.signOut ?? '/oauth2/sign_out')
          : access.auth?.oidc && (await flow.signOut(by === 'oidc'));
      return { next: next ?? './?signed-out' };
    },
  });
}
