// Settings that are allowed, but probably not meant.

import { builtInRule, type BuiltInName } from '../alerts/rules/registry.ts';
import * as values from '../runtime/config-values.ts';
import { sinkKindOf } from '../sinks/registry.ts';
import type { AuthConfig } from './auth.ts';
import type { Mistake, Path } from './mistakes.ts';
import type { Config } from './schema.ts';

/** Issuers with which anyone can have an account. */
const PUBLIC_ISSUER =
  /^https:\/\/(accounts\.google\.com|login\.microsoftonline\.com\/(common|organizations|consumers|9188040d-6c67-4c5b-b112-36a304b66dad))(\/|$)/i;
const SECRET_NAME = /SECRET|TOKEN|PASS|KEY/i;
const LISTS = ['admins', 'operators', 'viewers'] as const;

export const cautionsAbout = (config: Config): Mistake[] => [
  ...cautionsAboutAuth(config.auth),
  ...ignoredSinkKeys(config),
  ...replacedRules(config),
];

const replacedRules = ({ streams = {} }: Config): Mistake[] =>
  Object.entries(streams).flatMap(([stream, { alerts }]) =>
    (alerts?.rules ?? []).flatMap(({ name }, index) =>
      builtInRule(name) && alerts![name as BuiltInName] !== null
        ? {
            path: ['streams', stream, 'alerts', 'rules', index],
            message: `a rule named "${name}" turns off the built-in rule of that name: rename it to have both, or add "${name}: off"`,
          }
        : [],
    ),
  );

/** An entry may have the keys of any kind of sink, and only its own kind's are read. */
const ignoredSinkKeys = ({ streams = {} }: Config): Mistake[] =>
  Object.entries(streams).flatMap(([stream, { sinks = [] }]) =>
    sinks.flatMap((entry, index) => {
      const kind = sinkKindOf(entry);
      const [shape, name] = [kind.shape(values), kind.keys.find((key) => entry[key])];
      return Object.keys(entry)
        .filter((key) => !Object.hasOwn(shape, key))
        .map((key) => ({
          path: ['streams', stream, 'sinks', index, key],
          message: `"${key}" has no effect beside "${name}"`,
        }));
    }),
  );

function cautionsAboutAuth(auth: AuthConfig | undefined): Mistake[] {
  if (!auth) return [];
  if (!auth.tokens?.length && !auth.proxy && !auth.oidc)
    return [
      {
        path: ['auth'],
        message:
          'auth has no tokens, proxy or oidc, so only a token from the environment can sign in; to let everyone in, remove auth and restart',
      },
    ];
  const { issuer = '', domain = [], scopes } = auth.oidc ?? {};
  const cautions: Mistake[] = [];
  const open = LISTS.find((list) => auth[list]?.includes('*'));
  if (open && domain.length === 0 && PUBLIC_ISSUER.test(issuer))
    cautions.push({
      path: ['auth', open],
      message: `'*' in ${open} admits anyone in the world who has an account at ${new URL(issuer).host}: set auth.oidc.domain to your own domain`,
    });
  const needsAddress =
    domain.length > 0 || LISTS.some((list) => auth[list]?.some((name) => name.includes('@')));
  if (needsAddress && scopes && !scopes.join(' ').split(' ').includes('email'))
    cautions.push({
      path: ['auth', 'oidc', 'scopes'],
      message:
        'scopes replaces the usual ones and lacks email, so the provider may send no address to match: add email',
    });
  return cautions;
}

/** A panel's or a rule's settings are sent to every viewer's browser, which needs them to draw it. */
export function cautionAboutVariable(name: string, path: Path): Mistake[] {
  const isShown =
    path[0] === 'dashboards' || (path[0] === 'streams' && ['panels', 'alerts'].includes(String(path[2])));
  return isShown && SECRET_NAME.test(name)
    ? [
        {
          path,
          message: `viewers can see the value of \${${name}} here: if it is a secret, use it in a computed field instead`,
        },
      ]
    : [];
}
