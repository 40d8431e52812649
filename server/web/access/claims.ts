// What a provider's claims say about a person.

import { isObject } from '../../formats/values/json.ts';
import type { Person } from './sessions.ts';

export type Claims = Record<string, unknown>;

export const isGoogle = (issuer: unknown): boolean =>
  /^(https:\/\/)?accounts\.google\.com\/?$/.test(String(issuer));

const textsIn = (value: unknown): string[] => [value].flat().filter((item) => typeof item === 'string');

/** Keycloak's roles: those of the realm, and those of this client. Another client's roles say nothing about this one. */
export function keycloakRoles({ realm_access, resource_access }: Claims, clientId: string): string[] {
  const holders = [realm_access, isObject(resource_access) ? resource_access[clientId] : undefined];
  return holders.flatMap((holder) => (isObject(holder) ? textsIn(holder.roles) : []));
}

/**
 * Who the provider says this is. An address counts only if it is verified: many providers let people type in any. Entra ID
 * sends no `email_verified`; there, `xms_edov` says that an address's domain is verified.
 */
export function personIn(claims: Claims, moreRoles: string[] = []): Person {
  const { iss, sub, email, email_verified, xms_edov, hd, tid, oid, preferred_username } = claims;
  const { groups, roles, hasgroups, _claim_names } = claims;
  const isVerified = [email_verified, xms_edov].some((flag) => flag === true || flag === 'true');
  const addresses = isVerified ? textsIn(email) : [];
  const ids = textsIn([tid ? oid : undefined, sub]);
  // Anyone can make a private Google account with an address at work, and keep it after leaving. Only `hd` shows membership.
  const [domain] =
    hd !== undefined || isGoogle(iss) ? textsIn(hd) : addresses.map((one) => one.split('@').at(-1)!);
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
    claims: [...new Set([...addresses, ...ids, ...textsIn(groups), ...textsIn(roles), ...moreRoles])],
    ...(domain && { domain }),
    ...(note && { note }),
  };
}
