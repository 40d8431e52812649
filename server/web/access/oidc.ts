import * as client from 'openid-client';
import type { AuthConfig } from '../../config/auth.ts';
import { isObject } from '../../formats/values/json.ts';
import type { Session } from './sessions.ts';

type Settings = NonNullable<AuthConfig['oidc']>;
/** What the browser keeps, in a cookie, between leaving for the provider and coming back. */
export type Attempt = { state: string; nonce: string; verifier: string };

const discovered = new WeakMap<Settings, Promise<client.Configuration>>();

function providerOf(settings: Settings): Promise<client.Configuration> {
  const { issuer, clientId, clientSecret } = settings;
  // Every provider must take the secret in the Authorization header. Plain HTTP is let through the configuration only for this machine.
  const found =
    discovered.get(settings) ??
    client.discovery(
      new URL(issuer),
      clientId,
      undefined,
      clientSecret ? client.ClientSecretBasic(clientSecret) : client.None(),
      { timeout: 10, execute: issuer.startsWith('http:') ? [client.allowInsecureRequests] : [] },
    );
  discovered.set(settings, found);
  found.catch(() => discovered.delete(settings));
  return found;
}

export async function beginSignIn(
  settings: Settings,
  callback: string,
): Promise<{ url: string; attempt: Attempt }> {
  const attempt = {
    state: client.randomState(),
    nonce: client.randomNonce(),
    verifier: client.randomPKCECodeVerifier(),
  };
  const url = client.buildAuthorizationUrl(await providerOf(settings), {
    redirect_uri: callback,
    scope: ['openid', 'email', 'profile', ...(settings.scopes ?? [])].join(' '),
    state: attempt.state,
    nonce: attempt.nonce,
    code_challenge: await client.calculatePKCECodeChallenge(attempt.verifier),
    code_challenge_method: 'S256',
  });
  return { url: url.href, attempt };
}

const textsIn = (value: unknown): string[] => [value].flat().filter((item) => typeof item === 'string');

/**
 * Who the provider says this is. An address counts only if it is verified: many providers let people type in any. Entra ID
 * sends no `email_verified`; there, `xms_edov` says that an address's domain is verified.
 */
export function personIn(claims: Record<string, unknown>): Omit<Session, 'expires'> {
  const {
    sub,
    email,
    email_verified,
    xms_edov,
    tid,
    oid,
    preferred_username,
    groups,
    roles,
    hasgroups,
    _claim_names,
  } = claims;
  const isVerified = [email_verified, xms_edov].some((flag) => flag === true || flag === 'true');
  const addresses = isVerified ? textsIn(email) : [];
  const ids = textsIn([tid ? oid : undefined, sub]);
  const isOverage = hasgroups === true || (isObject(_claim_names) && 'groups' in _claim_names);
  const note = isOverage
    ? 'You are in too many groups for the provider to list them. An admin can list you by name, use app roles, or have it send only the groups that are assigned to this application.'
    : tid && !isVerified
      ? `Entra ID has not verified your address. An admin can list your object id, ${ids[0]}, or add the optional claims email and xms_edov.`
      : email && !isVerified
        ? `The provider has not verified the address ${String(email)}, so it does not count.`
        : undefined;
  return {
    // Microsoft says that a sign-in name can change, so it is shown and grants nothing.
    name: [...addresses, ...(tid ? textsIn(preferred_username) : []), ...ids][0]!,
    claims: [...addresses, ...ids, ...textsIn(groups), ...textsIn(roles)],
    ...(note && { note }),
  };
}

export async function finishSignIn(
  settings: Settings,
  callback: URL,
  { state, nonce, verifier }: Attempt,
): Promise<Omit<Session, 'expires'>> {
  const provider = await providerOf(settings);
  const tokens = await client.authorizationCodeGrant(provider, callback, {
    pkceCodeVerifier: verifier,
    expectedState: state,
    expectedNonce: nonce,
    idTokenExpected: true,
  });
  const claims = tokens.claims()!;
  // Some providers keep all but the subject out of the ID token.
  const more =
    claims.email || claims.tid || !provider.serverMetadata().userinfo_endpoint
      ? {}
      : await client.fetchUserInfo(provider, tokens.access_token, claims.sub);
  return personIn({ ...more, ...claims });
}
