import type { Role } from '../../../shared/roles.ts';
import type { FieldType } from '../layouts/field-types.ts';

/** A role, or one of two things that are not quite one: a whole request line, and nginx's size with headers. */
export type Slot = Role | 'request' | 'bytes_sent';

/** The fields that may fill a slot, the best first. Later entries replace what earlier ones have set. */
export type SlotFields = [slot: Slot, ...fields: string[]];

/** What a vendor documents about the fields of its events. */
export interface Schema {
  name: string;
  /** Each group must have a member that holds: a field that is there, or one whose text matches. */
  signature: (string | [field: string, value: RegExp])[][];
  slots?: SlotFields[];
  /** Its field, and the milliseconds in its unit or a type that knows them; or the two times that it lies between. */
  duration?: { field: string; scale?: number; type?: FieldType } | { from: string; to: string };
  time?: string[];
  dateOrder?: 'mdy';
  /** A field that fills a slot does not also keep a column of its own. Only for schemas that were released so. */
  consumes?: boolean;
  /** The server writes messages of its own between its requests, and those are not events. */
  hasMessages?: boolean;
  /** Its URLs name port 80 or 443, which is no part of the host. */
  dropsPort?: boolean;
}

const SECONDS = 1000;

const within = (prefix: string, slots: SlotFields[]): SlotFields[] =>
  slots.map(([slot, ...fields]) => [slot, ...fields.map((field) => prefix + field)]);

const category = (names: string): Schema['signature'] => [
  [
    ['category', new RegExp(`^(${names})$`, 'i')],
    ['Category', new RegExp(`^(${names})$`, 'i')],
    ['Type', new RegExp(`^(${names})$`, 'i')],
  ],
];

const GATEWAY: Omit<Schema, 'duration'> = {
  name: 'application gateway',
  signature: [
    [
      ['category', /^ApplicationGatewayAccessLog$/],
      ['operationName', /^ApplicationGatewayAccess$/],
    ],
  ],
  slots: within('properties.', [
    ['client', 'clientIP'],
    ['method', 'httpMethod'],
    ['query', 'requestQuery'],
    ['path', 'originalRequestUriWithArgs', 'requestUri'],
    ['protocol', 'httpVersion'],
    ['status', 'httpStatus'],
    ['bytes', 'sentBytes'],
    ['host', 'originalHost', 'host'],
    ['agent', 'userAgent'],
  ]),
  consumes: true,
};

const AZURE: Schema[] = [
  // The v2 SKU, which alone has these fields, writes seconds; v1 writes milliseconds.
  {
    ...GATEWAY,
    signature: [
      ...GATEWAY.signature,
      ['originalRequestUriWithArgs', 'serverResponseLatency', 'transactionId'].map(
        (name) => `properties.${name}`,
      ),
    ],
    duration: { field: 'properties.timeTaken', scale: SECONDS },
  },
  { ...GATEWAY, duration: { field: 'properties.timeTaken', type: 'timeTaken' } },
  {
    name: 'front door',
    signature: category('(FrontDoor|AzureCdn)AccessLog'),
    slots: within('properties.', [
      ['client', 'clientIp'],
      ['method', 'httpMethod'],
      ['path', 'requestUri'],
      ['protocol', 'httpVersion'],
      ['status', 'httpStatusCode'],
      ['bytes', 'responseBytes'],
      ['host', 'hostName'],
      ['referrer', 'referer'],
      ['agent', 'userAgent'],
    ]),
    duration: { field: 'properties.timeTaken', scale: SECONDS },
    consumes: true,
    dropsPort: true,
  },
  {
    // As Log Analytics exports it, with no `properties` around the fields.
    name: 'app service',
    signature: [['CsUriStem'], ['ScStatus'], ['TimeTaken']],
    duration: { field: 'TimeTaken', scale: 1 },
  },
  {
    name: 'app service',
    signature: category('AppServiceHTTPLogs'),
    slots: within('properties.', [
      ['client', 'CIp'],
      ['method', 'CsMethod'],
      ['path', 'CsUriStem'],
      ['query', 'CsUriQuery'],
      ['protocol', 'Protocol'],
      ['status', 'ScStatus'],
      ['bytes', 'ScBytes'],
      ['host', 'CsHost'],
      ['user', 'CsUsername'],
      ['referrer', 'Referer'],
      ['agent', 'UserAgent'],
    ]),
    duration: { field: 'properties.TimeTaken', scale: 1 },
  },
  {
    name: 'api management',
    signature: category('GatewayLogs'),
    slots: [
      ['client', 'callerIpAddress'],
      ...within('properties.', [
        ['method', 'method'],
        ['path', 'url'],
        ['protocol', 'clientProtocol'],
        ['status', 'responseCode'],
        ['bytes', 'responseSize'],
      ]),
    ],
    duration: { field: 'durationMs', scale: 1 },
  },
  {
    name: 'application insights',
    signature: category('AppRequests'),
    slots: [
      ['request', 'Name'],
      ['path', 'Url'],
      ['status', 'ResultCode'],
      ['client', 'ClientIP'],
      ['outcome', 'Success'],
    ],
    duration: { field: 'DurationMs', scale: 1 },
  },
  // A call that the application makes is no request to it, though it has a code and an address.
  {
    name: 'application insights',
    signature: category('AppDependencies|AppAvailabilityResults'),
    slots: [['outcome', 'Success'], ['status'], ['path'], ['method'], ['request']],
    duration: { field: 'DurationMs', scale: 1 },
  },
  {
    name: 'storage',
    signature: category('Storage(Read|Write|Delete)'),
    slots: [
      ['client', 'callerIpAddress'],
      ['path', 'uri'],
      ['status', 'statusCode'],
      ['bytes', 'properties.responseBodySize'],
      ['agent', 'properties.userAgentHeader'],
      ['referrer', 'properties.referrerHeader'],
    ],
    duration: { field: 'durationMs', scale: 1 },
    dropsPort: true,
  },
  {
    name: 'key vault',
    signature: [...category('AuditEvent'), ['properties.httpStatusCode']],
    slots: [
      ['client', 'callerIpAddress'],
      ['path', 'properties.requestUri', 'properties.id'],
      ['status', 'properties.httpStatusCode'],
      ['agent', 'properties.clientInfo'],
    ],
    duration: { field: 'durationMs', scale: 1 },
    dropsPort: true,
  },
  {
    name: 'cosmos db',
    signature: category('DataPlaneRequests'),
    slots: within('properties.', [
      ['client', 'clientIpAddress'],
      ['path', 'requestResourceId'],
      ['status', 'statusCode'],
      ['bytes', 'responseLength'],
      ['agent', 'userAgent'],
    ]),
    duration: { field: 'properties.duration', scale: 1 },
  },
];

const kubernetesAudit = (prefix: string): Schema => ({
  name: 'kubernetes audit',
  signature: [[`${prefix}auditID`], [`${prefix}requestURI`]],
  slots: within(prefix, [
    ['client', 'sourceIPs'],
    ['method', 'verb'],
    ['path', 'requestURI'],
    ['status', 'responseStatus.code'],
    ['user', 'user.username'],
    ['agent', 'userAgent'],
  ]),
  duration: { from: `${prefix}requestReceivedTimestamp`, to: `${prefix}stageTimestamp` },
});

const SERVERS: Schema[] = [
  {
    name: 'caddy',
    signature: [['request.uri'], ['status']],
    slots: [
      ['client', 'request.client_ip', 'request.remote_ip', 'request.remote_addr'],
      ['method', 'request.method'],
      ['path', 'request.uri'],
      ['protocol', 'request.proto'],
      ['status', 'status'],
      ['bytes', 'size'],
      ['host', 'request.host'],
      ['user', 'user_id'],
      ['referrer', 'request.headers.Referer'],
      ['agent', 'request.headers.User-Agent'],
    ],
    duration: { field: 'duration', scale: SECONDS },
    consumes: true,
    hasMessages: true,
  },
  {
    name: 'traefik',
    signature: [['DownstreamStatus']],
    slots: [
      ['client', 'ClientHost', 'ClientAddr'],
      ['method', 'RequestMethod'],
      ['path', 'RequestPath'],
      ['protocol', 'RequestProtocol'],
      ['status', 'DownstreamStatus'],
      ['bytes', 'DownstreamContentSize'],
      ['host', 'RequestHost'],
      ['user', 'ClientUsername'],
      ['referrer', 'request_Referer'],
      ['agent', 'request_User-Agent'],
    ],
    time: ['StartUTC', 'StartLocal'],
    duration: { field: 'Duration', scale: 1e-6 },
    consumes: true,
    hasMessages: true,
  },
  {
    name: 'cloudflare',
    signature: [['EdgeResponseStatus'], ['ClientRequestURI', 'ClientRequestPath']],
    slots: [
      ['client', 'ClientIP'],
      ['method', 'ClientRequestMethod'],
      ['path', 'ClientRequestURI', 'ClientRequestPath'],
      ['protocol', 'ClientRequestProtocol'],
      ['status', 'EdgeResponseStatus'],
      ['bytes', 'EdgeResponseBytes'],
      ['host', 'ClientRequestHost'],
      ['referrer', 'ClientRequestReferer'],
      ['agent', 'ClientRequestUserAgent'],
    ],
    time: ['EdgeStartTimestamp'],
    duration: { from: 'EdgeStartTimestamp', to: 'EdgeEndTimestamp' },
    consumes: true,
  },
  {
    name: 'nginx',
    signature: [
      ['status'],
      ['request', 'request_uri', 'uri'],
      ['remote_addr', 'request_method', 'request_time', 'body_bytes_sent', 'bytes_sent', 'http_user_agent'],
    ],
    slots: [
      ['path', 'uri'],
      ['client', 'remote_addr'],
      ['user', 'remote_user'],
      ['request', 'request'],
      ['method', 'request_method'],
      ['path', 'request_uri'],
      ['query', 'args'],
      ['query', 'query_string'],
      ['protocol', 'server_protocol'],
      ['status', 'status'],
      ['bytes', 'body_bytes_sent', 'bytes_sent'],
      ['bytes_sent', 'bytes_sent'],
      ['duration', 'request_time'],
      ['host', 'host', 'http_host', 'server_name'],
      ['referrer', 'http_referer', 'http_referrer'],
      ['agent', 'http_user_agent'],
    ],
    time: ['msec', 'time_iso8601', 'time_local'],
    consumes: true,
    hasMessages: true,
  },
  {
    name: 'w3c names',
    signature: [['sc-status'], ['cs-uri-stem', 'cs-uri']],
    slots: [
      ['client', 'c-ip'],
      ['method', 'cs-method'],
      ['path', 'cs-uri-stem', 'cs-uri'],
      ['query', 'cs-uri-query'],
      ['protocol', 'cs-protocol-version', 'cs-version'],
      ['status', 'sc-status'],
      ['bytes', 'sc-bytes'],
      ['host', 'x-host-header', 'cs-host', 'cs(Host)'],
      ['user', 'cs-username'],
      ['referrer', 'cs(Referer)'],
    ],
    duration: { field: 'time-taken', type: 'timeTaken' },
  },
  {
    name: 'envoy',
    signature: [['response_code'], ['response_flags']],
    duration: { field: 'duration', scale: 1 },
    time: ['start_time'],
  },
  {
    name: 'pino',
    signature: [['res.statusCode'], ['responseTime']],
    duration: { field: 'responseTime', scale: 1 },
  },
  {
    name: 'express-winston',
    signature: [['meta.res.statusCode'], ['meta.responseTime']],
    duration: { field: 'meta.responseTime', scale: 1 },
  },
  {
    name: 'datadog',
    signature: [['http.status_code'], ['network.client.ip', 'network.bytes_written'], ['duration']],
    duration: { field: 'duration', scale: 1e-6 },
  },
  { name: 'serilog', signature: [['RequestPath'], ['Elapsed']], duration: { field: 'Elapsed', scale: 1 } },
  {
    name: 'serilog',
    signature: [['Properties.RequestPath'], ['Properties.Elapsed']],
    duration: { field: 'Properties.Elapsed', scale: 1 },
  },
  {
    name: 'ecs',
    signature: [['http.response.status_code'], ['ecs.version', 'event.duration', 'url.original', 'url.path']],
    slots: [['bytes', 'http.response.body.bytes', 'http.response.bytes']],
    duration: { field: 'event.duration', scale: 1e-6 },
  },
  {
    name: 'kong',
    signature: [['latencies.kong'], ['response.status']],
    duration: { field: 'latencies.request', scale: 1 },
    time: ['started_at'],
  },
  {
    name: 'lograge',
    signature: [['controller'], ['action'], ['duration']],
    duration: { field: 'duration', scale: 1 },
  },
  {
    name: 'logback access',
    signature: [['requested_uri'], ['elapsed_time']],
    slots: [['request', 'requested_url']],
    duration: { field: 'elapsed_time', scale: 1 },
  },
  {
    name: 'api gateway',
    signature: [['responseLatency'], ['httpMethod', 'routeKey']],
    duration: { field: 'responseLatency', scale: 1 },
  },
  { name: 'apisix', signature: [['apisix_latency']], duration: { field: 'latency', scale: 1 } },
  {
    name: 'jmeter',
    signature: [['elapsed'], ['threadName'], ['responseCode']],
    duration: { field: 'elapsed', scale: 1 },
  },
  {
    name: 'otlp span',
    signature: [['spanId'], ['startTimeUnixNano']],
    slots: [['outcome', 'otel.status']],
    time: ['startTimeUnixNano'],
    duration: { from: 'startTimeUnixNano', to: 'endTimeUnixNano' },
  },
  { name: 'debezium', signature: [['op'], ['source.connector']], time: ['source.ts_ms', 'ts_ms'] },
  {
    name: 'debezium',
    signature: [['payload.op'], ['payload.source.connector']],
    time: ['payload.source.ts_ms', 'payload.ts_ms'],
  },
  kubernetesAudit(''),
];

/** The first that fits is taken. A slot that it does not name is inferred; one that it names with no field stays empty. */
export const SCHEMAS: Schema[] = [
  ...[...AZURE, kubernetesAudit('properties.log.')].map((schema): Schema => ({
    ...schema,
    dateOrder: 'mdy',
  })),
  ...SERVERS,
  {
    name: 'azure resource log',
    signature: [
      ['resourceId', 'ResourceId', '_ResourceId'],
      ['category', 'Category', 'Type', 'metricName'],
    ],
    dateOrder: 'mdy',
  },
];
