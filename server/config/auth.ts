import { z } from 'zod';
import { ACCESS_ROLES } from '../../shared/access.ts';
import { text, listOf, networks, orEmpty, webAddress } from '../runtime/config-values.ts';
import { isLoopback } from '../runtime/loopback.ts';

const people = orEmpty(listOf(text), []);

const tokens = listOf(
  z.strictObject({ name: text.max(100), token: text, role: z.enum(ACCESS_ROLES) }),
).refine(
  (list) => new Set(list.map(({ token }) => token)).size === list.length,
  'has two entries with the same token',
);

export const auth = z.strictObject({
  tokens: orEmpty(tokens, []),
  proxy: z
    .strictObject({
      header: text,
      groupsHeader: text.optional(),
      from: networks.optional(),
      signOut: text.optional(),
    })
    .optional(),
  oidc: z
    .strictObject({
      issuer: webAddress.refine(
        (address) =>
          !URL.canParse(address) || address.startsWith('https:') || isLoopback(new URL(address).hostname),
        'must begin with https://',
      ),
      clientId: text,
      clientSecret: text.optional(),
      scopes: listOf(text).optional(),
      domain: listOf(text).optional(),
      signOut: z.enum(['provider', 'return', 'local']).optional(),
    })
    .optional(),
  admins: people,
  operators: people,
  viewers: people,
});

export type AuthConfig = z.infer<typeof auth>;
