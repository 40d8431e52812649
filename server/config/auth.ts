import { z } from 'zod';
import { ACCESS_ROLES } from '../../shared/access.ts';
import { text, listOf, networks, webAddress } from '../runtime/config-values.ts';
import { isLoopback } from '../runtime/loopback.ts';

const people = listOf(text).optional();

export const auth = z.strictObject({
  tokens: listOf(z.strictObject({ name: text.max(100), token: text, role: z.enum(ACCESS_ROLES) }))
    .refine(
      (tokens) => new Set(tokens.map(({ token }) => token)).size === tokens.length,
      'has two entries with the same token',
    )
    .optional(),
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
    })
    .optional(),
  admins: people,
  operators: people,
  viewers: people,
});

export type AuthConfig = z.infer<typeof auth>;
