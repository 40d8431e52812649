import { UserError } from '../runtime/errors.ts';
import { CREDENTIALS, type SignIn } from './entra.ts';

/** A hub as the user names it: by a connection string, or by its namespace with Microsoft Entra ID. */
export interface HubSettings extends SignIn {
  connectionString?: string;
  namespace?: string;
  name?: string;
  webSockets?: boolean;
}

export interface HubAddress {
  /** With the port, if one is given. */
  host: string;
  name: string;
  /** Texts that must never be shown. */
  secrets: string[];
}

/** Checks what the SDK would, since the SDK's own complaints quote the connection string, key and all. */
export function addressOf({ connectionString, namespace, name }: HubSettings): HubAddress {
  if (connectionString === undefined) {
    if (!namespace || !name) throw new UserError('give connectionString, or namespace and name');
    const host = namespace.replace(/^\w+:\/\/|\/$/g, '');
    return { host: /[.:]/.test(host) ? host : `${host}.servicebus.windows.net`, name, secrets: [] };
  }
  const pairs = connectionString.split(';').filter((pair) => pair.trim());
  const parts = new Map(
    pairs.map((pair) => pair.split(/=(.*)/s, 2).map((part) => part.trim()) as [string, string]),
  );
  if (parts.has('HostName')) {
    throw new UserError(
      "this is an IoT Hub's own connection string: use the Event Hub-compatible one, under Built-in endpoints",
    );
  }
  const host = /^\w+:\/\/([^/\s]+)/.exec(parts.get('Endpoint') ?? '')?.[1];
  const [key, signature] = [parts.get('SharedAccessKey'), parts.get('SharedAccessSignature')];
  const signed = signature
    ? !key && !parts.has('SharedAccessKeyName')
    : key && parts.get('SharedAccessKeyName');
  if (!host || !signed || !pairs.every((pair) => /^\s*\w+\s*=/.test(pair))) {
    throw new UserError(
      'the connection string must look like Endpoint=sb://…;SharedAccessKeyName=…;SharedAccessKey=…;EntityPath=…',
    );
  }
  const path = parts.get('EntityPath');
  if (path && name && path !== name)
    throw new UserError(`the connection string is for the hub "${path}", not "${name}"`);
  if (!path && !name) throw new UserError('the connection string names no hub: end it with ;EntityPath=NAME');
  return { host, name: path || name!, secrets: [(key || signature)!] };
}

/** Names a hub in what is stored. It holds no secret, and is the same over AMQP and WebSockets. */
export function keyOf(settings: HubSettings): string {
  const { host, name } = addressOf(settings);
  return `${host.replace(/:\d+$/, '')}/${name}`.toLowerCase();
}

/** The hub that the environment names, if it names one. */
export function hubInEnvironment(env: NodeJS.ProcessEnv): (HubSettings & { name: string }) | undefined {
  // Windows' `set NAME="value"` keeps the quotes.
  const connectionString =
    env.EVENTHUB_CONNECTION_STRING?.trim().replace(/^(["'])(.*)\1$/s, '$2') || undefined;
  const namespace = env.EVENTHUB_NAMESPACE || undefined;
  if (!connectionString && !namespace) return undefined;
  const credential = CREDENTIALS.find((kind) => kind === (env.EVENTHUB_CREDENTIAL || 'auto'));
  if (!credential) throw new UserError(`EVENTHUB_CREDENTIAL must be one of ${CREDENTIALS.join(', ')}.`);
  const webSockets = /^(1|true)$/i.test(env.EVENTHUB_WEBSOCKETS ?? '');
  const settings = {
    connectionString,
    namespace,
    credential,
    webSockets,
    name: env.EVENTHUB_NAME || undefined,
  };
  try {
    return { ...settings, name: addressOf(settings).name };
  } catch (error) {
    throw new UserError(
      connectionString
        ? `EVENTHUB_CONNECTION_STRING cannot be used: ${(error as Error).message}.`
        : 'EVENTHUB_NAMESPACE needs EVENTHUB_NAME beside it.',
    );
  }
}
