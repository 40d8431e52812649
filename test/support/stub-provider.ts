import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { onTestFinished } from 'vitest';
import { ask } from './web.ts';

const encoded = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
/** A client may trust a token that comes straight from the provider, so these have no real signature. */
const tokenOf = (claims) => `${encoded({ alg: 'RS256' })}.${encoded(claims)}.c2lnbmVk`;

/**
 * An OpenID provider that says whatever a test sets: `claims` in the ID token, `access` in the access token, or a `refusal`.
 * It compares the Authorization header byte for byte, as a provider that does not decode it would.
 */
export async function stubProvider({ metadata = {}, tls = undefined } = {}) {
  const oidc = { clientId: '1-a.apps_example.com', clientSecret: 'made-up_secret.1' };
  const provider = { oidc, claims: {}, access: {}, refusal: undefined };
  async function answer({ url, headers }, body) {
    const { issuer } = oidc;
    if (url !== '/token')
      return [
        200,
        { issuer, authorization_endpoint: `${issuer}/auth`, token_endpoint: `${issuer}/token`, ...metadata },
      ];
    const given = body.get('client_secret')
      ? `${body.get('client_id')}:${body.get('client_secret')}`
      : atob(headers.authorization.slice(6));
    const isKnown =
      given === `${oidc.clientId}:${oidc.clientSecret}` &&
      body.has('client_secret') === 'token_endpoint_auth_methods_supported' in metadata;
    if (provider.refusal || !isKnown) return [400, provider.refusal ?? { error: 'invalid_client' }];
    const now = Math.floor(Date.now() / 1000);
    const common = { iss: issuer, sub: 'one', aud: oidc.clientId, iat: now, exp: now + 60 };
    const id_token = tokenOf({ ...common, nonce: body.get('code'), ...provider.claims });
    return [
      200,
      { token_type: 'Bearer', id_token, access_token: tokenOf({ ...common, ...provider.access }) },
    ];
  }
  const server = (tls ? createSecureServer : createServer)(tls ?? {}, async (request, response) => {
    const [status, json] = await answer(
      request,
      new URLSearchParams(String(Buffer.concat(await request.toArray()))),
    );
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(json));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  oidc.issuer = `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`;
  return provider;
}

/** A browser's cookies for one server, and its way to the provider and back. */
export function browserAt(url) {
  const cookies = new Map();
  async function visit(path, options = {}) {
    const cookie = [...cookies].map((pair) => pair.join('=')).join('; ');
    const answer = await ask(new URL(path, `${url}/`), {
      ...options,
      headers: { accept: 'text/html', cookie },
    });
    for (const line of answer.headers['set-cookie'] ?? []) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
      if (value) cookies.set(name, value);
      else cookies.delete(name);
    }
    return answer;
  }
  /** Resolves to what the provider is asked. */
  const leave = async (path = './') =>
    Object.fromEntries(new URL((await visit(path)).headers.location).searchParams);
  /** Resolves to the page that it ends on. */
  const comeBack = async ({ state, nonce }) =>
    (await visit(`callback?state=${state}&code=${nonce}`)).headers.location;
  const me = async () => (await visit('api/me')).json;
  return {
    cookies,
    visit,
    leave,
    comeBack,
    me,
    signIn: async () => (await comeBack(await leave('login')), me()),
  };
}
