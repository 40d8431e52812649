import { timingSafeEqual, createHmac, hash, randomBytes } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { type Identity, ACCESS_ROLES, type AccessRole } from '../../../shared/access.ts';
import { DAY, HOUR, MINUTE } from '../../../shared/time.ts';
import type { AuthConfig } from '../../config/auth.ts';
import { dropOldest } from '../../runtime/bounded.ts';
import { isLoopback } from '../../runtime/loopback.ts';
import { LOOPBACK, networksOf, plainAddress } from '../../runtime/networks.ts';
import type { RecordStore } from '../../store/collection.ts';
import { cookieIn } from './cookies.ts';
import {
  beginSession,
  findSession,
  openSessions,
  sessionKey,
  type Person,
  type Sessions,
} from './sessions.ts';

const MAX_FAILURES = 10;
const MAX_CLIENTS = 10_000;
/** A session's cookie begins with this. Any other is one of the environment's tokens'. */
const SESSION = 's.';
const PUSH = /^\/api\/streams\/[^/]+\/(events|otlp\/v1\/\w+)\/?(\?|$)/;

/** The tokens in the environment. They have no names. */
export type Tokens = Partial<Record<AccessRole, string>>;
export type AuthResult = Identity | 'unknown' | 'limited';

const digest = (text: string): Buffer => hash('sha256', text, 'buffer');
const isSame = (a: string, b: string): boolean => timingSafeEqual(digest(a), digest(b));

const signed = (token: string, text: string): string =>
  createHmac('sha256', token).update(text).digest('base64url');

/** A proxy on this machine says last whom it speaks for. Nobody else is believed. */
export function clientOf({ socket, headers }: IncomingMessage): string {
  const peer = plainAddress(socket.remoteAddress);
  const forwarded =
    isLoopback(peer) &&
    String(headers['x-forwarded-for'] ?? '')
      .split(',')
      .at(-1)!
      .trim();
  return forwarded || peer;
}

/** Says who a request is from. With no token and no `auth`, everyone may do everything. */
export class Access {
  auth: AuthConfig | undefined;
  private isProxy: (address: string | undefined) => boolean = () => false;
  /** Wrong guesses in the current minute, by client. */
  private readonly failures = new Map<string, { since: number; guesses: Set<string | number> }>();
  /** Clients that have shown a good cookie. Someone else's guessing at their address does not shut them out. */
  private readonly proven = new Set<string>();

  constructor(
    private readonly tokens: Tokens,
    private readonly sessions: Sessions,
    private readonly clock: () => number = Date.now,
  ) {}

  static async open(tokens: Tokens, auth: AuthConfig | undefined, store: RecordStore): Promise<Access> {
    const access = new Access(tokens, await openSessions(store));
    access.configure(auth);
    return access;
  }

  /** A server that has had `auth` stays closed when that is taken away. */
  configure(auth: AuthConfig | undefined): void {
    this.auth = auth ?? (this.auth && {});
    this.isProxy = networksOf(auth?.proxy?.from ?? LOOPBACK);
  }

  get open(): boolean {
    return !this.tokens.admin && !this.auth;
  }

  /** Whether pushing needs a token, even where nothing else does. */
  get guardsPushes(): boolean {
    return !this.open || this.tokens.sender !== undefined;
  }

  /** Cookies are shared by all ports of a host, so the name holds the port. Servers behind one address share theirs. */
  cookieName(request: IncomingMessage): string {
    return `streamgauge-${this.auth ? (/:(\d+)$/.exec(request.headers.host ?? '')?.[1] ?? 'session') : request.socket.localPort}`;
  }

  /** The cookie for someone who has given this token. It is not the token itself. `held` stays if it is from this token. */
  async cookieFor(token: string, held = ''): Promise<string> {
    const named = this.auth?.tokens?.find((one) => isSame(one.token, token));
    if (!named) return signed(token, 'streamgauge cookie');
    if (findSession(this.sessions, held)?.proof === signed(token, held)) return held;
    const id = SESSION + randomBytes(24).toString('base64url');
    await beginSession(this.sessions, id, {
      name: named.name,
      claims: [],
      proof: signed(token, id),
      expires: Date.now() + 400 * DAY,
    });
    return id;
  }

  /** The cookie for someone whom a provider vouches for. The provider is asked again after this long. */
  async cookieOf(person: Person): Promise<string> {
    const id = SESSION + randomBytes(24).toString('base64url');
    await beginSession(this.sessions, id, { ...person, expires: Date.now() + 12 * HOUR });
    return id;
  }

  async signOut(request: IncomingMessage): Promise<void> {
    const cookie = cookieIn(request, this.cookieName(request));
    if (cookie && findSession(this.sessions, cookie)) await this.sessions.delete(sessionKey(cookie));
  }

  /** By `token` if one is given, else by the Authorization header, a proxy's header or the cookie. Wrong guesses are limited. */
  async authenticate(request: IncomingMessage, token?: string): Promise<AuthResult> {
    token ??= bearerIn(request);
    const cookie = cookieIn(request, this.cookieName(request));
    // Another server may have begun this session a moment ago. If the store is away, the known sessions go on.
    if (token === undefined && cookie?.startsWith(SESSION) && !findSession(this.sessions, cookie))
      await this.sessions.refresh().catch(() => {});
    const identity = this.identify(request, token);
    const shown = token ?? cookie;
    if (shown === undefined || this.open || identity?.by === 'proxy') return identity ?? 'unknown';

    const [client, now] = [clientOf(request), this.clock()];
    const proof = identity && token === undefined && `${identity.role} ${client}`;
    if (proof && this.proven.has(proof)) return identity;
    if (Math.abs(now - (this.failures.get(client)?.since ?? now)) >= MINUTE) this.failures.delete(client);
    const failed = this.failures.get(client) ?? { since: now, guesses: new Set() };
    if (failed.guesses.size >= MAX_FAILURES) return 'limited';
    if (proof && this.proven.size < MAX_CLIENTS) this.proven.add(proof);
    if (identity) return identity;
    // A cookie from an old token comes with every request, and is one mistake.
    failed.guesses.add(token === undefined ? shown : failed.guesses.size);
    dropOldest(this.failures.set(client, failed), MAX_CLIENTS);
    return 'unknown';
  }

  /** Who a request is from as things stand now. An open socket is asked about again and again. */
  identify(request: IncomingMessage, token = bearerIn(request)): Identity | undefined {
    const own = ACCESS_ROLES.flatMap((role) =>
      this.tokens[role] ? { name: null, role, token: this.tokens[role] } : [],
    );
    const named = this.auth?.tokens ?? [];
    const asToken = (found: { name: string | null; role: AccessRole } | undefined): Identity | undefined =>
      found && { name: found.name, role: found.role, by: 'token' };
    const holder =
      token === undefined ? undefined : asToken([...own, ...named].find((one) => isSame(one.token, token)));
    if (holder || this.open) return holder ?? { name: null, role: 'admin' };

    // A proxy may pass on a token of its own.
    const { header, groupsHeader } = this.auth?.proxy ?? {};
    const read = (name = '') => String(request.headers[name.toLowerCase()] ?? '').trim();
    if (read(header) && this.isProxy(request.socket.remoteAddress))
      return {
        name: read(header),
        role: this.roleOf([
          read(header),
          ...read(groupsHeader)
            .split(',')
            .map((group) => group.trim()),
        ]),
        by: 'proxy',
      };

    const cookie = token === undefined ? cookieIn(request, this.cookieName(request)) : undefined;
    if (cookie === undefined) return undefined;
    // A sender has no use for a browser, so its token has no cookie.
    const forBrowsers = ({ role }: { role: AccessRole }) => role !== 'sender';
    if (!cookie.startsWith(SESSION))
      return asToken(
        own.filter(forBrowsers).find((one) => isSame(signed(one.token, 'streamgauge cookie'), cookie)),
      );
    const session = findSession(this.sessions, cookie);
    if (session?.proof)
      return asToken(named.filter(forBrowsers).find((one) => signed(one.token, cookie) === session.proof));
    return (
      session &&
      this.auth?.oidc && {
        name: session.name,
        role: this.roleOf(session.claims, this.isInDomain(session)),
        by: 'oidc',
        note:
          session.note ??
          (this.isInDomain(session) ? undefined : 'The account is not in a domain that this server admits.'),
      }
    );
  }

  private isInDomain({ domain }: Person): boolean {
    const allowed = this.auth?.oidc?.domain ?? [];
    return (
      allowed.length === 0 ||
      allowed.some((one) => one.replace(/^@/, '').toLowerCase() === domain?.toLowerCase())
    );
  }

  /** `isAnyone` says whether `'*'` stands for this person. */
  private roleOf(claims: string[], isAnyone = true): AccessRole | null {
    // Keycloak gives a group as its path. The last part alone is not enough: `/guests/admins` is not `/admins`.
    const names = claims.flatMap((claim) => [claim, claim.replace(/^\//, '')]).filter((name) => name !== '*');
    const own = new Set([...(isAnyone ? ['*'] : []), ...names.map((name) => name.toLowerCase())]);
    return (
      (['admin', 'operator', 'viewer'] as const).find((role) =>
        this.auth?.[`${role}s`]?.some((listed) => own.has(listed.toLowerCase())),
      ) ?? null
    );
  }
}

/** A shipper may have only a user and a password. The token is the password, or the user if there is no password. */
function bearerIn({ headers, method, url = '' }: IncomingMessage): string | undefined {
  const [, scheme, value = ''] = /^(Bearer|Basic) +(\S.*)$/i.exec(headers.authorization ?? '') ?? [];
  if (scheme?.toLowerCase() !== 'basic') return scheme && value;
  // Elsewhere it is a proxy's own sign-in, which a browser repeats by itself.
  if (method !== 'POST' || !PUSH.test(url)) return undefined;
  const pair = Buffer.from(value, 'base64').toString();
  return pair.slice(pair.indexOf(':') + 1) || pair.slice(0, -1);
}
