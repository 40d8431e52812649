import type { Episode, Severity } from '../../../shared/alerts.ts';
import { causeOf, errorCode } from '../../runtime/errors.ts';
import type { AlertEvent } from './payloads.ts';

export interface Failure {
  cause: string;
  /** Whether sending the same again can succeed, and the least time to wait for that. */
  retryAfter?: number;
}

/** A failure to connect. It never quotes the error, which may hold the address. */
export function unreachable(error: unknown): Failure {
  const cause = /self.signed|unable to (verify|get)/i.test(causeOf(error))
    ? "its certificate is self-signed, or from an authority that is not trusted here; to trust it, set NODE_EXTRA_CA_CERTS to the certificate's file"
    : /certificate/i.test(causeOf(error))
      ? 'its certificate has expired, or is for another name'
      : `it cannot be reached (${errorCode(error) || (error as Error).name})`;
  return { cause, retryAfter: 0 };
}

/** One place that is told of episodes. Its address is a secret: only the host is ever shown, and a hash stored. */
export interface Target {
  id: string;
  label: string;
  /** Whether it forgets an episode that it is not told of again every minute. */
  repeats?: boolean;
  /** Whether what it is told of stays open there until it is resolved. */
  opensIncidents?: boolean;
  limits: Limits;
  /** Resolves to nothing if it was delivered. */
  post(news: AlertEvent, signal: AbortSignal): Promise<Failure | undefined>;
}

export interface Limits {
  /** The least severity that it is told of. */
  severity?: Severity;
  streams?: string[];
}

export const wants = ({ limits: { severity, streams } }: Target, episode: Episode): boolean =>
  (severity !== 'critical' || episode.severity === 'critical') && (streams?.includes(episode.stream) ?? true);

/** The address that opens an episode, given that of the dashboard. */
export const linkTo = (dashboard: string | undefined, { view }: Episode): string | undefined =>
  dashboard && `${dashboard.replace(/\/?$/, '/')}?${view}`;
