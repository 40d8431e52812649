import type * as values from '../../runtime/config-values.ts';
import type { z } from 'zod';
import { RESOLUTIONS } from '../../../shared/alerts.ts';
import type { Episode, Severity } from '../../../shared/api/alerts.ts';
import type { Json } from '../../../shared/columns.ts';
import { causeOf, errorCode } from '../../runtime/errors.ts';

/** An episode's rule and severity can change. A target knows it by those that it was first told of. */
export type EpisodeIdentity = Pick<Episode, 'rule' | 'severity'>;

export interface AlertEvent {
  event: 'raised' | 'resolved' | 'test';
  episode: Episode;
  identity?: EpisodeIdentity;
}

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
  /** It is told of an episode that is within any of these. */
  limits: Limits[];
  /** Resolves to nothing if it was delivered. */
  post(news: AlertEvent, signal: AbortSignal): Promise<Failure | undefined>;
}

export interface Limits {
  /** The least severity that it is told of. */
  severity?: Severity;
  streams?: string[];
}

/** The ids of the targets that want to hear of an episode. */
export const idsWanting = (targets: Target[], episode: Pick<Episode, 'stream' | 'severity'>): string[] =>
  targets
    .filter(({ limits }) =>
      limits.some(
        ({ severity, streams }) =>
          (severity !== 'critical' || episode.severity === 'critical') &&
          (streams?.includes(episode.stream) ?? true),
      ),
    )
    .map(({ id }) => id);

/** What an entry of `notify` says beside the target itself, and the dashboard's address. */
export interface TargetContext {
  limits: Limits[];
  dashboard?: string;
  template?: Json;
}

/** A key of an entry of `notify`, and the target that it stands for. */
export interface TargetKind<Schema extends z.ZodType> {
  schema(parts: typeof values): Schema;
  create(settings: z.output<Schema>, context: TargetContext): Target;
}

/** Lets the type of a kind's settings follow from its schema. */
export const targetKind = <Schema extends z.ZodType>(kind: TargetKind<Schema>): TargetKind<Schema> => kind;

/** What has become of an episode, in a word or a few. */
export function stateOf({ event, episode: { severity, resolution } }: AlertEvent): string {
  return event === 'resolved'
    ? RESOLUTIONS[resolution ?? 'recovered']
    : event === 'test'
      ? 'Test'
      : severity === 'critical'
        ? 'Critical'
        : 'Warning';
}

/** The address that opens an episode, given that of the dashboard. */
export const linkTo = (dashboard: string | undefined, { view }: Episode): string | undefined =>
  dashboard && `${dashboard.replace(/\/?$/, '/')}?${view}`;
