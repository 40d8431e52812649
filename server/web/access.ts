import { createHmac, hash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { AccessRole } from '../../shared/access.ts';
import { MINUTE } from '../../shared/time.ts';
import { isLoopback } from '../runtime/loopback.ts';

const MAX_FAILURES = 10;
const MAX_CLIENTS = 10_000;

export type Tokens = Partial<Record<AccessRole, string>>;
export type AuthResult = AccessRole | 'unknown' | 'limited';

const digest = (text: string): Buffer => hash('sha256', text, 'buffer');

/** A proxy on this machine says last whom it speaks for. Nobody else is believed. */
function clientOf({ socket, headers }: IncomingMessage): string {
  const peer = socket.remoteAddress?.replace(/^::ffff:/, '') ?? '';
  const forwarded =
    isLoopback(peer) &&
    String(headers['x-forwarded-for'] ?? '')
      .split(',')
      .at(-1)!
      .trim();
  return forwarded || peer;
}

/** Who may do what. With no tokens, everyone may do everything. */
export class Access {
  /** Wrong guesses in the current minute, by client. */
  private readonly failures = new Map<string, { since: number; guesses: Set<string | number> }>();
  /** Clients that have shown a good cookie. Someone else's guessing at their address does not shut them out. */
  private readonly proven = new Set<string>();

  constructor(
    private readonly tokens: Tokens,
    private readonly clock: () => number = Date.now,
  ) {}

  get open(): boolean {
    return !this.tokens.admin;
  }

  /** Cookies are shared by all ports of a host, so the name holds the port. The value is not the token itself. */
  cookieFor(role: AccessRole, request: IncomingMessage): { name: string; value: string } {
    const value = createHmac('sha256', this.tokens[role] ?? '')
      .update('streamgauge cookie')
      .digest('base64url');
    return { name: `streamgauge-${request.socket.localPort}`, value };
  }

  /** By `token` if one is given, else by the Authorization header, else by the cookie. */
  authenticate(request: IncomingMessage, token?: string): AuthResult {
    if (this.open) return 'admin';
    token ??= /^Bearer +(.+)$/i.exec(request.headers.authorization ?? '')?.[1];
    const { name } = this.cookieFor('admin', request);
    const shown = token ?? new RegExp(`(?:^|; *)${name}=([^;]+)`).exec(request.headers.cookie ?? '')?.[1];
    if (shown === undefined) return 'unknown';

    const role = (['admin', 'viewer'] as const).find((role) => {
      const secret =
        this.tokens[role] && (token === undefined ? this.cookieFor(role, request).value : this.tokens[role]);
      return secret && timingSafeEqual(digest(secret), digest(shown));
    });
    const [client, now] = [clientOf(request), this.clock()];
    const proof = role && token === undefined && `${role} ${client}`;
    if (proof && this.proven.has(proof)) return role;
    if (Math.abs(now - (this.failures.get(client)?.since ?? now)) >= MINUTE) this.failures.delete(client);
    const failed = this.failures.get(client) ?? { since: now, guesses: new Set() };
    if (failed.guesses.size >= MAX_FAILURES) return 'limited';
    if (proof && this.proven.size < MAX_CLIENTS) this.proven.add(proof);
    if (role) return role;

    // A cookie from an old token comes with every request, and is one mistake.
    failed.guesses.add(token === undefined ? shown : failed.guesses.size);
    if (this.failures.size >= MAX_CLIENTS) this.failures.delete(this.failures.keys().next().value!);
    this.failures.set(client, failed);
    return 'unknown';
  }
}
