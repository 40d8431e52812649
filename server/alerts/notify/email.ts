import { hash } from 'node:crypto';
import { unescape } from 'node:querystring';
import { errorCode } from '../../runtime/errors.ts';
import { isLoopback } from '../../runtime/loopback.ts';
import { clipped, printable } from '../../runtime/text.ts';
import type { AlertEvent } from './payloads.ts';
import { linkTo, type Failure, type Limits, type Target } from './target.ts';

const ANSWER_MS = 10_000;
const STATES = { critical: 'Critical', warning: 'Warning', resolved: 'Resolved', test: 'Test' };

export interface EmailSettings {
  /** `smtp://` or `smtps://`, with the login if one is needed. */
  smtp: string;
  from: string;
  to: string[];
}

/** A target that is sent plain text through an SMTP server. */
export class Email implements Target {
  readonly id: string;
  readonly label: string;

  constructor(
    private readonly settings: EmailSettings,
    readonly limits: Limits,
    private readonly dashboard: string | undefined,
  ) {
    this.id = hash('sha256', JSON.stringify(settings)).slice(0, 12);
    this.label = `mail server at ${new URL(settings.smtp).host}`;
  }

  async post({ event, episode }: AlertEvent): Promise<Failure | undefined> {
    const { smtp, from, to } = this.settings;
    const { protocol, hostname, port, username, password } = new URL(smtp);
    const host = hostname.replace(/^\[|\]$/g, '');
    const secure = protocol === 'smtps:';
    const { createTransport } = await import('nodemailer');
    const transport = createTransport({
      host,
      port: Number(port) || (secure ? 465 : 587),
      secure,
      // A password never crosses a network in the clear.
      requireTLS: username !== '' && !isLoopback(host),
      ignoreTLS: !secure && isLoopback(host),
      auth: username ? { user: unescape(username), pass: unescape(password) } : undefined,
      connectionTimeout: ANSWER_MS,
      greetingTimeout: ANSWER_MS,
      socketTimeout: ANSWER_MS,
    });
    const { id, stream, severity, rule, since, end } = episode;
    const [state, message] = [STATES[event === 'raised' ? severity : event], printable(episode.message)];
    const facts = [
      `Stream: ${stream}`,
      `Rule: ${rule}`,
      `Since: ${since}`,
      end && `Ended: ${end}`,
      linkTo(this.dashboard, episode),
    ];
    try {
      await transport.sendMail({
        from,
        to,
        subject: `[${state}] ${stream}: ${clipped(message, 150)}`,
        text: `${message}\n\n${facts.filter(Boolean).join('\n')}\n`,
        references: `<${id}@streamgauge.invalid>`,
        headers: { 'Auto-Submitted': 'auto-generated' },
      });
      return undefined;
    } catch (error) {
      const { responseCode } = error as { responseCode?: number };
      if (responseCode)
        return { cause: `it answered ${responseCode}`, retryAfter: responseCode < 500 ? 0 : undefined };
      return { cause: `it cannot be reached (${errorCode(error)})`, retryAfter: 0 };
    } finally {
      transport.close();
    }
  }
}
