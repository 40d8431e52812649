import { causeOf, errorCode } from '../runtime/errors.ts';
import { isOutage, isSignInFailure } from './entra.ts';
import { addressOf, type HubSettings } from './hub-address.ts';

export interface Problem {
  /** A sentence without its capital and its full stop. */
  text: string;
  /** Whether waiting is unlikely to help. */
  lasting: boolean;
}

const UNREACHABLE: Record<string, string> = {
  ENOTFOUND: 'its name is not known to DNS',
  EAI_AGAIN: 'DNS does not answer',
  ECONNREFUSED: 'the connection is refused',
  ECONNRESET: 'the connection was dropped',
  EHOSTUNREACH: 'there is no route to it',
  ENETUNREACH: 'there is no route to it',
  ETIMEDOUT: 'it does not answer',
  OperationTimeoutError: 'it does not answer',
  ServiceUnavailableError: 'it does not answer',
};

export const isThrottling = (error: unknown): boolean =>
  error instanceof AggregateError
    ? isThrottling(error.errors.at(-1))
    : errorCode(error) === 'ServerBusyError';

/** An error of the SDK in plain words. `group` is given when the hub is known to be there, and a link to it failed. */
export function problemOf(
  error: unknown,
  settings: HubSettings,
  right: 'Listen' | 'Send',
  group?: string,
): Problem {
  if (error instanceof AggregateError) return problemOf(error.errors.at(-1), settings, right, group);
  const { host, name, secrets } = addressOf(settings);
  const kind = error instanceof Error ? error.name : '';
  const code = errorCode(error);
  const cause = secrets
    .reduce((text, secret) => text.replaceAll(secret, '…'), causeOf(error))
    .replace(/\bsig=[^&\s]+/g, 'sig=…')
    .replace(/\.? ?TrackingId:.*/, '');
  const lasting = (text: string) => ({ text, lasting: true });

  if (isSignInFailure(error))
    return { text: `signing in to Microsoft Entra ID failed (${cause})`, lasting: !isOutage(error) };
  if (isThrottling(error)) return { text: `${host} is busy, and asks for fewer requests`, lasting: false };
  if (code === 'UnauthorizedError') {
    if (/\bip\b/i.test(cause)) return lasting(`the firewall of ${host} does not admit this machine`);
    return lasting(
      settings.connectionString
        ? `${host} refused the key: check the connection string, and that its policy allows ${right}`
        : `${host} refused the sign-in: it needs the role Azure Event Hubs Data ${right === 'Send' ? 'Sender' : 'Receiver'}`,
    );
  }
  if (
    code === 'MessagingEntityNotFoundError' ||
    (code === 'ServiceCommunicationError' && /not.{0,4}found|no such/i.test(cause))
  ) {
    return lasting(
      group ? `the hub "${name}" has no consumer group "${group}"` : `${host} has no hub named "${name}"`,
    );
  }
  const ownGroup =
    'create a consumer group for streamgauge alone, and name it with --consumer-group or consumerGroup';
  if (group && code === 'ReceiverDisconnectedError')
    return lasting(
      `an epoch receiver (a processor with an owner level, such as an Azure Function) holds the consumer group "${group}" and throws other readers off: ${ownGroup}`,
    );
  if (group && code === 'QuotaExceededError')
    return lasting(`the consumer group "${group}" has as many readers as the hub allows: ${ownGroup}`);
  const why = UNREACHABLE[code] ?? (kind === 'AbortError' ? UNREACHABLE.ETIMEDOUT : undefined);
  const hint =
    why === UNREACHABLE.ETIMEDOUT && !settings.webSockets ? '; if port 5671 is closed, use WebSockets' : '';
  return {
    text: why ? `${host} cannot be reached: ${why}${hint}` : `the link to ${host} failed: ${cause}`,
    lasting: false,
  };
}
