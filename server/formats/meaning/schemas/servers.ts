import { kubernetesAudit } from './kubernetes.ts';
import { NO_REQUEST, SECONDS, type NameRow, type Schema } from './schema.ts';

const OTLP_SPAN: Schema = {
  name: 'otlp span',
  signature: [['spanId'], ['startTimeUnixNano']],
  slots: [['outcome', 'otel.status']],
  time: ['startTimeUnixNano'],
  duration: { from: 'startTimeUnixNano', to: 'endTimeUnixNano' },
};

/** These two are read both in JSON and in the servers' own text formats. */
export const NGINX_NAMES: NameRow[] = [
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
];

export const W3C_NAMES: NameRow[] = [
  ['client', 'c-ip'],
  ['method', 'cs-method'],
  ['path', 'cs-uri-stem', 'cs-uri'],
  ['query', 'cs-uri-query'],
  ['protocol', 'cs-protocol-version', 'cs-version'],
  ['status', 'sc-status'],
  ['bytes', 'sc-bytes'],
  // CloudFront has its own name in cs(Host).
  ['host', 'x-host-header', 'cs-host', 'cs(Host)'],
  ['user', 'cs-username'],
  ['referrer', 'cs(Referer)'],
];

export const SERVER_SCHEMAS: Schema[] = [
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
    slots: NGINX_NAMES,
    time: ['msec', 'time_iso8601', 'time_local'],
    consumes: true,
    hasMessages: true,
  },
  {
    name: 'w3c names',
    signature: [['sc-status'], ['cs-uri-stem', 'cs-uri']],
    slots: W3C_NAMES,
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
    name: 'hapi',
    signature: [['res.statusCode'], ['res.responseTime']],
    duration: { field: 'res.responseTime', scale: 1 },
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
  // A span of a call that the service makes, or of work inside it, is no request to it.
  {
    ...OTLP_SPAN,
    signature: [...OTLP_SPAN.signature, [['kind', /^[134]$|INTERNAL|CLIENT|PRODUCER/]]],
    slots: [...OTLP_SPAN.slots!, ...NO_REQUEST],
  },
  OTLP_SPAN,
  { name: 'debezium', signature: [['op'], ['source.connector']], time: ['source.ts_ms', 'ts_ms'] },
  {
    name: 'debezium',
    signature: [['payload.op'], ['payload.source.connector']],
    time: ['payload.source.ts_ms', 'payload.ts_ms'],
  },
  {
    name: 'otlp log',
    signature: [['severityNumber'], ['timeUnixNano', 'observedTimeUnixNano']],
    outcome: { fields: ['severityNumber'], type: 'severityNumber' },
  },
  {
    name: 'cloudtrail',
    signature: [['eventSource'], ['eventName'], ['awsRegion']],
    slots: [...NO_REQUEST, ['client', 'sourceIPAddress'], ['agent', 'userAgent']],
    outcome: { fields: ['errorCode'], type: 'errorCode' },
  },
  {
    name: 'zeek',
    signature: [['id.orig_h'], ['status_code'], ['uri']],
    slots: [
      ['client', 'id.orig_h'],
      ['path', 'uri'],
      ['status', 'status_code'],
      ['bytes', 'response_body_len'],
      ['user', 'username'],
    ],
  },
  ...kubernetesAudit(''),
];
