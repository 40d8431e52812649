// Talking to an OpenID Connect provider.

import * as client from 'openid-client';
import type { AuthConfig } from '../../config/auth.ts';
import { isObject, withJson } from '../../formats/values/json.ts';
import { causeOf } from '../../runtime/errors.ts';
import { fetchByProxy } from '../../runtime/proxy.ts';
import { isGoogle, keycloakRoles, personIn, type Claims } from './claims.ts';
import type { Person } from './sessions.ts';

type Settings = NonNullable<AuthConfig['oidc']>;
/** What the browser keeps, in a cookie, between leaving for the provider and coming back. */
export type Attempt = { state: string; nonce: string; verifier: string };

const USUAL_SCOPES = ['email', 'profile'];

const discovered = new WeakMap<Settings, Promise<client.Configuration>>();

/**
 * The secret goes in the Authorization header, unless the provider says that it takes only the body. Only what must be is
 * percent-encoded: the library's own method also encodes `-`, `.` and `_`, and not every provider decodes them.
 */
const withSecret =
  (secret: string): client.ClientAuth =>
  (provider, own, body, headers) => {
    if (provider.token_endpoint_auth_methods_supported?.includes('client_secret_basic') === false)
      return client.ClientSecretPost(secret)(provider, own, body, headers);
    headers.set('authorization', `Basic ${btoa([own.client_id, secret].map(encodeURIComponent).join(':'))}`);
  };

function providerOf(settings: Settings): Promise<client.Configuration> {
  const { issuer, clientId, clientSecret } = settings;
  // Plain HTTP is let through the configuration only for this machine.
  const found =
    discovered.get(settings) ??
    client.discovery(
      new URL(issuer),
      clientId,
      undefined,
      clientSecret ? withSecret(clientSecret) : client.None(),
      {
        timeout: 10,
        execute: issuer.startsWith('http:') ? [client.allowInsecureRequests] : [],
        [client.customFetch]: fetchByProxy as client.CustomFetch,
      },
    );
  discovered.set(settings, found);
  found.catch(() => discovered.delete(settings));
  return found;
}

/** Google has no `login`, and Keycloak no `select_account`. Entra ID has both. */
export function accountPrompt({ issuer, prompt_values_supported: listed }: client.ServerMetadata): string {
  const canSelect = Array.isArray(listed)
    ? listed.includes('select_account')
    : isGoogle(issuer) || new URL(issuer).hostname.startsWith('login.microsoftonline.');
  return canSelect ? 'select_account' : 'login';
}

/** With `asksAccount`, the provider asks who is signing in even if it knows someone already. */
export async function beginSignIn(
  settings: Settings,
  callback: string,
  asksAccount: boolean,
): Promise<{ url: string; attempt: Attempt }> {
  const { issuer, scopes = USUAL_SCOPES, domain = [] } = settings;
  const provider = await providerOf(settings);
  const attempt = {
    state: client.randomState(),
    nonce: client.randomNonce(),
    verifier: client.randomPKCECodeVerifier(),
  };
  const url = client.buildAuthorizationUrl(provider, {
    redirect_uri: callback,
    scope: [...new Set(['openid', ...scopes.flatMap((scope) => scope.split(' '))])].join(' '),
    state: attempt.state,
    nonce: attempt.nonce,
    code_challenge: await client.calculatePKCECodeChallenge(attempt.verifier),
    code_challenge_method: 'S256',
    ...(asksAccount && { prompt: accountPrompt(provider.serverMetadata()) }),
    ...(isGoogle(issuer) && domain.length === 1 && { hd: domain[0]! }),
  });
  return { url: url.href, attempt };
}

/** Keycloak puts roles in the access token alone, unless it is told otherwise. The token has just come from the provider itself. */
function claimsOfAccessToken(token: string, { iss, sub }: Claims): Claims {
  const claims = withJson(Buffer.from(token.split('.')[1] ?? '', 'base64url').toString(), (value) => value);
  return isObject(claims) && claims.iss === iss && (claims.sub ?? sub) === sub ? claims : {};
}

export async function finishSignIn(
  settings: Settings,
  callback: URL,
  { state, nonce, verifier }: Attempt,
): Promise<Person> {
  const provider = await providerOf(settings);
  const tokens = await client.authorizationCodeGrant(provider, callback, {
    pkceCodeVerifier: verifier,
    expectedState: state,
    expectedNonce: nonce,
    idTokenExpected: true,
  });
  const own = tokens.claims()!;
  // Some providers keep all but the subject out of the ID token.
  const more =
    own.email || own.tid || !provider.serverMetadata().userinfo_endpoint
      ? {}
      : await client.fetchUserInfo(provider, tokens.access_token, own.sub);
  const claims = { ...more, ...own };
  const roles = [claims, claimsOfAccessToken(tokens.access_token, own)].flatMap((some) =>
    keycloakRoles(some, settings.clientId),
  );
  return personIn(claims, roles);
}

/** Where the browser ends its session with the provider, if there is such a place. A provider returns only to a registered address. */
export async function signOutUrl(settings: Settings, callback: string): Promise<string | undefined> {
  if (settings.signOut === 'local') return undefined;
  const provider = await providerOf(settings);
  if (!provider.serverMetadata().end_session_endpoint) return undefined;
  return client.buildEndSessionUrl(
    provider,
    settings.signOut === 'return' ? { post_logout_redirect_uri: callback } : {},
  ).href;
}

/** Why a sign-in has failed, in the provider's own words where it gave any. */
export async function reasonOf(failure: unknown): Promise<string> {
  const said =
    failure instanceof client.WWWAuthenticateChallengeError
      ? { ...failure.cause[0]?.parameters, ...((await failure.response.json().catch(() => ({}))) as object) }
      : failure;
  const { error, error_description, cause } = (isObject(said) ? said : {}) as Claims;
  if (typeof error === 'string')
    return `the provider says ${error}${error_description ? `: ${causeOf(String(error_description).replace(/\s+/g, ' '))}` : ''}`;
  return cause instanceof Error ? `${causeOf(failure)} (${causeOf(cause)})` : causeOf(failure);
}
