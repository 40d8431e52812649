import { withTracebacks } from '../app/tracebacks.ts';
import type { Format } from '../format.ts';
import { formatFromLayout } from './log-format.ts';
import { formatFromPattern } from './pattern.ts';

const tabbed = (names: string): string =>
  names
    .split(' ')
    .map((name) => `$${name}`)
    .join('\t');

/** Layouts that vendors document, in nginx's terms, each with a sign of its lines. They have numbers that nothing else could tell apart. */
const LAYOUTS: [name: string, sign: RegExp, layout: string][] = [
  [
    'envoy',
    /^\[\d{4}-\S+Z\] "[^"]*" \d+ \S+ \d+ \d+ \d+ \S+ "/m,
    '[$time_iso8601] "$request" $status $response_flags $bytes_received $body_bytes_sent $request_time_ms $upstream_service_ms "$remote_addr" "$http_user_agent" "$request_id" "$host" "$upstream_host"',
  ],
  [
    'istio',
    /^\[\d{4}-\S+Z\] "[^"]*" \d+ \S+ \S+ \S+ "[^"]*" \d+ \d+ \d+ \S+ "/m,
    '[$time_iso8601] "$request" $status $response_flags $response_code_details $termination_details "$upstream_failure" $bytes_received $body_bytes_sent $request_time_ms $upstream_service_ms "$forwarded_for" "$http_user_agent" "$request_id" "$host" "$upstream_host" $upstream_cluster $upstream_local_address $downstream_local_address $remote_addr $sni $route_name',
  ],
  [
    'squid',
    /^\d{10}\.\d{3} +\d+ \S+ [A-Z_]+\/\d{3} /m,
    '$msec $request_time_ms $remote_addr $cache_result/$status $body_bytes_sent $request_method $request_uri $remote_user $hierarchy/$peer $content_type',
  ],
  [
    'uwsgi',
    /^\[pid: \d+\|app: /m,
    '[pid: $pid|app: $app|req: $request_number] $remote_addr ($remote_user) {$vars vars in $request_length bytes} [$time_any] $request_method $request_uri => generated $body_bytes_sent bytes in $request_time_unit ($server_protocol $status)',
  ],
  [
    'nexus',
    /^\S+ - \S+ \[[^\]\n]+\] "[^"]*" \d+ \S+ \d+ \d+ "[^"]*" \[qtp\d/m,
    '$remote_addr - $remote_user [$time_local] "$request" $status $request_length $body_bytes_sent $request_time_ms "$http_user_agent" [$thread]',
  ],
  [
    'artifactory',
    /^\d{4}-\S+Z\|[\da-f ]+\|[^|]+\|[^|]*\|[A-Z]+\|[^|]+\|\d{3}\|-?\d+\|\d+\|\d+\|/m,
    '$time_iso8601|$trace_id|$remote_addr|$remote_user|$request_method|$request_uri|$status|$request_length|$body_bytes_sent|$request_time_ms|$http_user_agent',
  ],
  [
    'gorouter',
    /^\S+ - \[\S+\] "[^"]*" \d+ \d+ \d+ ".* vcap_request_id:"[^"]*" response_time:/m,
    '$host - [$time_iso8601] "$request" $status $bytes_received $body_bytes_sent "$http_referer" "$http_user_agent" "$remote_addr" "$backend" x_forwarded_for:"$forwarded_for" x_forwarded_proto:"$scheme" vcap_request_id:"$request_id" response_time:$request_time $further',
  ],
  [
    'azure-storage',
    /^[12]\.0;\d{4}-\S+Z;\w+;\w+;\w+;\d+;\d+;/m,
    '$log_version;$time_iso8601;$operation;$request_status;$status;$request_time_ms;$server_latency_ms;$authentication;$requester_account;$owner_account;$service;"$request_uri";"$object_key";$request_id;$operation_count;$remote_addr;$api_version;$request_header_size;$request_packet_size;$response_header_size;$body_bytes_sent;$further',
  ],
  [
    'cloudfront-realtime',
    /^\d{10}\.\d{3}\t\S+\t[\d.]+\t\d{3}\t\d+\t[A-Z]+\t(https?|wss?)\t/m,
    `${tabbed('msec remote_addr time_to_first_byte status body_bytes_sent request_method scheme host request_uri request_length edge_location request_id distribution request_time server_protocol ip_version encoded_user_agent http_referer cookie query_text edge_result')}\t$further`,
  ],
];

/** The format that IIS calls its own. A comma comes within its time, so no layout describes it. */
const IIS_NATIVE = formatFromPattern(
  String.raw`(?<client>\S+), (?<user>[^,]+), (?<time>[\d/]+, [\d:]+), (?<site>W3SVC\d+), (?<server>\S+), (?<server_address>\S+), (?<duration_ms>\d+), (?<bytes_received>\d+), (?<bytes>\d+), (?<status>\d+), (?<win32_status>\d+), (?<method>\S+), (?<path>.*?), (?<query>.*),`,
);

export const VENDOR_FORMATS: Format[] = [
  ...LAYOUTS.map(([name, sign, layout]) => ({
    ...(name === 'uwsgi' ? withTracebacks(formatFromLayout(layout)) : formatFromLayout(layout)),
    name,
    fits: (head: string) => sign.test(head),
  })),
  {
    ...IIS_NATIVE,
    name: 'iis-native',
    parser: (state, context) =>
      IIS_NATIVE.parser(state, context && { ...context, dateOrder: context.dateOrder ?? 'mdy' }),
    fits: (head) => /^\S+, [^,]+, [\d/]+, [\d:]+, W3SVC\d/m.test(head),
  },
];
