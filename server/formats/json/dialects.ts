import type { Row } from '../../events/batch.ts';
import { ACCESS_COLUMNS } from '../access.ts';
import { timeIn } from '../event-time.ts';
import { COLUMN_SETTERS, setterFor, TIME_VARIABLES, VARIABLES } from '../variables.ts';
import { setField, type Fields } from './flatten.ts';

/** How one server names the fields of a request. */
interface ServerSchema {
  name: string;
  fits(fields: Fields): boolean;
  /** For each column or nginx variable, the fields that may hold it, the best first. */
  names: Record<string, string[]>;
  time?: string[];
  duration?(fields: Fields): number | undefined;
}

function scaled(fields: Fields, name: string, scale: number): number | undefined {
  const value = fields[name] === '' ? NaN : Number(fields[name] ?? NaN);
  return value >= 0 ? Math.round(value * scale * 1000) / 1000 : undefined;
}

const GO_UNITS: Record<string, number> = {
  ns: 1e-6,
  us: 1e-3,
  µs: 1e-3,
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
};
/** `1m2.5s` */
const goDuration = (text: string) =>
  [...text.slice(0, 64).matchAll(/([\d.]+)(ns|us|µs|ms|s|m|h)/g)].reduce(
    (sum, [, size, unit]) => sum + +size! * GO_UNITS[unit!]!,
    0,
  );
const azure = (names: Record<string, string[]>) =>
  Object.fromEntries(
    Object.entries(names).map(([column, fields]) => [column, fields.map((field) => `properties.${field}`)]),
  );

const DIALECTS: ServerSchema[] = [
  {
    name: 'caddy',
    fits: (fields) => 'request.uri' in fields && 'status' in fields,
    names: {
      client: ['request.client_ip', 'request.remote_ip', 'request.remote_addr'],
      method: ['request.method'],
      request_uri: ['request.uri'],
      protocol: ['request.proto'],
      status: ['status'],
      bytes: ['size'],
      host: ['request.host'],
      user: ['user_id'],
      referrer: ['request.headers.Referer'],
      user_agent: ['request.headers.User-Agent'],
    },
    duration: (fields) =>
      /[smh]$/.test(String(fields.duration))
        ? goDuration(String(fields.duration))
        : scaled(fields, 'duration', 1000),
  },
  {
    name: 'traefik',
    fits: (fields) => 'DownstreamStatus' in fields,
    names: {
      client: ['ClientHost', 'ClientAddr'],
      method: ['RequestMethod'],
      request_uri: ['RequestPath'],
      protocol: ['RequestProtocol'],
      status: ['DownstreamStatus'],
      bytes: ['DownstreamContentSize'],
      host: ['RequestHost'],
      user: ['ClientUsername'],
      referrer: ['request_Referer'],
      user_agent: ['request_User-Agent'],
    },
    time: ['StartUTC', 'StartLocal'],
    duration: (fields) => scaled(fields, 'Duration', 1e-6),
  },
  {
    name: 'cloudflare',
    fits: (fields) =>
      'EdgeResponseStatus' in fields && ('ClientRequestURI' in fields || 'ClientRequestPath' in fields),
    names: {
      client: ['ClientIP'],
      method: ['ClientRequestMethod'],
      request_uri: ['ClientRequestURI', 'ClientRequestPath'],
      protocol: ['ClientRequestProtocol'],
      status: ['EdgeResponseStatus'],
      bytes: ['EdgeResponseBytes'],
      host: ['ClientRequestHost'],
      referrer: ['ClientRequestReferer'],
      user_agent: ['ClientRequestUserAgent'],
    },
    time: ['EdgeStartTimestamp'],
    // Timestamps in whole seconds say nothing of how long a request took.
    duration({ EdgeStartTimestamp: start, EdgeEndTimestamp: end }) {
      const fine = [start, end].every((stamp) => /\.\d|^\d{13}/.test(String(stamp)));
      return fine ? timeIn(end)! - timeIn(start)! : undefined;
    },
  },
  {
    name: 'application gateway',
    fits: (fields) =>
      fields.category === 'ApplicationGatewayAccessLog' ||
      fields.operationName === 'ApplicationGatewayAccess',
    names: azure({
      client: ['clientIP'],
      method: ['httpMethod'],
      query: ['requestQuery'],
      request_uri: ['originalRequestUriWithArgs', 'requestUri'],
      protocol: ['httpVersion'],
      status: ['httpStatus'],
      bytes: ['sentBytes'],
      host: ['originalHost', 'host'],
      user_agent: ['userAgent'],
    }),
    // The v2 SKU, which alone has these fields, writes seconds; v1 writes milliseconds.
    duration(fields) {
      const v2 = ['originalRequestUriWithArgs', 'serverResponseLatency', 'transactionId'].some(
        (name) => `properties.${name}` in fields,
      );
      return scaled(
        fields,
        'properties.timeTaken',
        v2 || String(fields['properties.timeTaken']).includes('.') ? 1000 : 1,
      );
    },
  },
  {
    name: 'front door',
    fits: ({ category }) => typeof category === 'string' && /^(FrontDoor|AzureCdn)AccessLog$/i.test(category),
    names: azure({
      client: ['clientIp'],
      method: ['httpMethod'],
      request_uri: ['requestUri'],
      protocol: ['httpVersion'],
      status: ['httpStatusCode'],
      bytes: ['responseBytes'],
      host: ['hostName'],
      referrer: ['referer'],
      user_agent: ['userAgent'],
    }),
    duration: (fields) => scaled(fields, 'properties.timeTaken', 1000),
  },
  {
    name: 'nginx',
    fits: (fields) =>
      'status' in fields &&
      ['request', 'request_uri', 'uri'].some((name) => typeof fields[name] === 'string') &&
      [
        'remote_addr',
        'request_method',
        'request_time',
        'body_bytes_sent',
        'bytes_sent',
        'http_user_agent',
      ].some((name) => name in fields),
    names: {
      // Of two variables for one column, the later is the closer to what was asked.
      ...Object.fromEntries(
        ['uri', ...VARIABLES.keys()]
          .filter(
            (name) =>
              !TIME_VARIABLES.includes(name) && !/^(server_name|http_host|request_time_.s)$/.test(name),
          )
          .map((name) => [name, [name]]),
      ),
      host: ['host', 'http_host', 'server_name'],
      http_referer: ['http_referer', 'http_referrer'],
    },
    time: ['msec', 'time_iso8601', 'time_local'],
  },
];

/** A header's values come as a list. */
function textOf(value: Fields[string]): string {
  const text = String(value);
  if (!text.startsWith('["')) return text;
  try {
    return (JSON.parse(text) as string[]).join(', ');
  } catch {
    return text;
  }
}

/** If `fields` are a request in a server's own JSON, gives them the columns of every access log. */
export function asRequest(fields: Fields): { fields: Fields; dialect: string; time?: string } | undefined {
  const dialect = DIALECTS.find(({ fits }) => fits(fields));
  if (!dialect) return undefined;
  const row = {} as Row;
  const used = new Set<string>();
  for (const [target, names] of Object.entries(dialect.names)) {
    const name = names.find(
      (name) => fields[name] !== undefined && fields[name] !== null && fields[name] !== '',
    );
    // JSON has undone its own escaping, and no other is left. A value that makes no sense stays under its own name.
    const set = COLUMN_SETTERS.get(target) ?? setterFor(target);
    const text = name && textOf(fields[name]!);
    const escaped = /^(user|host|referrer|user_agent|remote_user|http_.*)$/.test(target)
      ? text?.replaceAll('\\', '\\\\')
      : text;
    if (name && !set(row, escaped!)) used.add(name);
  }
  row.duration_ms = dialect.duration?.(fields) ?? row.duration_ms ?? null;
  if (typeof row.host === 'string' && dialect.name === 'front door')
    row.host = row.host.replace(/:(80|443)$/, '');
  for (const name in fields) {
    if (used.has(name) || fields[name] === '') continue;
    const taken =
      Object.hasOwn(ACCESS_COLUMNS, name) && (row[name] !== undefined || /^(status|bytes)$/.test(name));
    setField(row, taken ? `extra_${name}` : name, fields[name]!);
  }
  return { fields: row, dialect: dialect.name, time: dialect.time?.find((name) => name in fields) };
}
