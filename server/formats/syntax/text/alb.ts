import type { Row } from '../../../events/row.ts';
import { ACCESS_COLUMNS, clientOf, setNumber, setRequest, unescape } from '../../values/request.ts';
import { parseIsoTime } from '../../values/timestamps.ts';
import { lineFormat, type Parsed } from '../format.ts';
import { setExtras, tokensOf } from './tokens.ts';

const EXTRAS =
  'type - elb - target request_processing_time target_processing_time response_processing_time - target_status_code ' +
  'received_bytes - - - ssl_cipher ssl_protocol target_group_arn trace_id domain_name chosen_cert_arn ' +
  'matched_rule_priority request_creation_time actions_executed redirect_url error_reason';

function parse(line: string): Parsed {
  // A Classic Load Balancer writes the same line without its first field.
  const tokens = /^\d{4}-/.test(line) ? ['-', ...tokensOf(line)] : tokensOf(line);
  const [, stamp = '', , client, , ...rest] = tokens;
  const seconds = rest.slice(0, 3).map(Number);
  const time = parseIsoTime(stamp);
  if (time === undefined || tokens.length < 13 || seconds.some(Number.isNaN))
    return "expected a load balancer's time, addresses and three durations";

  // The port is always there, and an IPv6 address has no brackets to set it off.
  const row: Row = {
    time,
    client: clientOf(client?.replace(/:\d+$/, '').replace(/^\[|\]$/g, '')),
    user_agent: unescape(tokens[13]),
  };
  // -1 is a step that never happened, so there is no whole duration.
  if (seconds.every((part) => part >= 0))
    row.duration_ms = Math.round(seconds.reduce((sum, part) => sum + part) * 1e6) / 1000;
  const request = tokens[12]!.trim();
  if (!/^[- ]*$/.test(request)) setRequest(row, request);
  if (typeof row.host === 'string') row.host = row.host.replace(/:(80|443)$/, '');
  setExtras(row, EXTRAS, tokens);
  return setNumber(row, 'status', tokens[8]!) ?? setNumber(row, 'bytes', tokens[11]!) ?? row;
}

/** AWS Application and Classic Load Balancers. Durations are seconds. */
export const alb = lineFormat('alb', ACCESS_COLUMNS, /^(?:[a-z\d]+ )?\d{4}-\S+Z \S+ \S+:\d+ /m, parse);
