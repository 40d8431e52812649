import { hash } from 'node:crypto';
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { unescape } from 'node:querystring';
import { MINUTE, SECOND } from '../../../../shared/time.ts';
import { isLoopback } from '../../../runtime/loopback.ts';
import { clipped, printable } from '../../../runtime/text.ts';
import { withTimeout } from '../../../runtime/timeout.ts';
import {
  linkTo,
  stateOf,
  targetKind,
  unreachable,
  type AlertEvent,
  type Failure,
  type Limits,
  type Target,
} from '../target.ts';

const CONNECT_MS = 10 * SECOND;
/** As RFC 5321 has them, in 4.5.3.2. A client that gives up sooner after DATA sends the mail twice. */
const TIMEOUTS = { greetingTimeout: 5 * MINUTE, socketTimeout: 10 * MINUTE };

export interface EmailSettings {
  /** `smtp://` or `smtps://`, with the login if one is needed. */
  smtp: string;
  from: string;
  to: string[];
}

interface Refusal {
  recipient?: string;
  responseCode?: number;
}

/** A target that is sent plain text through an SMTP server. */
export class Email implements Target {
  /** For a notification that some recipients could not take yet: those, and the others that were refused for good. */
  private readonly unfinished = new WeakMap<AlertEvent, { waiting: string[]; refused: Refusal[] }>();
  readonly id: string;
  readonly label: string;

  constructor(
    private readonly settings: EmailSettings,
    readonly limits: Limits[],
    private readonly dashboard: string | undefined,
  ) {
    this.id = hash('sha256', JSON.stringify(settings)).slice(0, 12);
    this.label = `mail server at ${new URL(settings.smtp).host}`;
  }

  async post(news: AlertEvent, signal: AbortSignal): Promise<Failure | undefined> {
    const before = this.unfinished.get(news);
    let refusals: Refusal[];
    try {
      refusals = await this.send(news, before?.waiting, signal);
    } catch (error) {
      const { responseCode, rejectedErrors } = error as Refusal & { rejectedErrors?: Refusal[] };
      if (!responseCode) return unreachable(error);
      if (!rejectedErrors)
        return { cause: `it answered ${responseCode}`, retryAfter: responseCode < 500 ? 0 : undefined };
      refusals = rejectedErrors;
    }
    refusals.push(...(before?.refused ?? []));
    if (refusals.length === 0) return undefined;
    const waiting = refusals.flatMap(({ recipient, responseCode }) =>
      responseCode! < 500 ? recipient! : [],
    );
    this.unfinished.set(news, {
      waiting,
      refused: refusals.filter(({ responseCode }) => responseCode! >= 500),
    });
    const named = refusals.map(({ recipient, responseCode }) => `${recipient} (${responseCode})`);
    return { cause: `it refused ${named.join(', ')}`, retryAfter: waiting.length > 0 ? 0 : undefined };
  }

  /** Sends the mail to all recipients, or `only` to some. Resolves to those that were refused. */
  private async send(news: AlertEvent, only: string[] | undefined, signal: AbortSignal): Promise<Refusal[]> {
    const { smtp, from, to } = this.settings;
    const { protocol, hostname, port, username, password } = new URL(smtp);
    const host = hostname.replace(/^\[|\]$/g, '');
    const secure = protocol === 'smtps:';
    const { createTransport } = await import('nodemailer');
    // The library has no way to break off a mail, so it is handed a socket that can be.
    const connection: Socket = connect({ host, port: Number(port) || (secure ? 465 : 587), signal }).on(
      'error',
      () => {},
    );
    const transport = createTransport({
      host,
      connection,
      secure,
      // A password never crosses a network in the clear.
      requireTLS: username !== '' && !isLoopback(host),
      ignoreTLS: !secure && isLoopback(host),
      auth: username ? { user: unescape(username), pass: unescape(password) } : undefined,
      ...TIMEOUTS,
    });
    const { episode } = news;
    const { id, stream, rule, since, end } = episode;
    const [state, message] = [stateOf(news), printable(episode.message)];
    const facts = [
      `Stream: ${stream}`,
      `Rule: ${rule}`,
      `Since: ${since}`,
      end && `Ended: ${end}`,
      linkTo(this.dashboard, episode),
    ];
    try {
      await withTimeout(CONNECT_MS, signal, (signal) => once(connection, 'connect', { signal }));
      const sent = await transport.sendMail({
        from,
        to,
        ...(only && { envelope: { from, to: only } }),
        subject: `[${state}] ${stream}: ${clipped(message, 150)}`,
        text: `${message}\n\n${facts.filter(Boolean).join('\n')}\n`,
        references: `<${id}@streamgauge.invalid>`,
        headers: { 'Auto-Submitted': 'auto-generated' },
      });
      return (sent as { rejectedErrors?: Refusal[] }).rejectedErrors ?? [];
    } finally {
      connection.destroy();
    }
  }
}

export const email = targetKind({
  schema: ({ listOf, parsed, text, z }) =>
    z.strictObject({
      smtp: parsed(
        (written) => (/^smtps?:\/\/./i.test(written) && URL.canParse(written) ? written : undefined),
        'must be an address that begins with smtp:// or smtps://',
      ),
      from: text,
      to: listOf(text),
    }),
  create: (settings, { limits, dashboard }) => new Email(settings, limits, dashboard),
});
