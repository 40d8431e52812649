import type { Row } from '../../../events/row.ts';
import { ACCESS_COLUMNS, clientOf, orNull, setNumber, setRequest, unescape } from '../../values/request.ts';
import { parseCommonLogTime } from '../../values/timestamps.ts';
import { lineFormat, type Parsed } from '../format.ts';
import { setExtras, tokensOf } from './tokens.ts';

const EXTRAS =
  'bucket_owner bucket - - - request_id operation key - - error_code - object_size - turn_around_ms - - version_id ' +
  'host_id signature_version cipher_suite authentication_type - tls_version';

function parse(line: string): Parsed {
  const tokens = tokensOf(line);
  const time = parseCommonLogTime(tokens[2] ?? '');
  if (time === undefined || tokens.length < 17 || !/^[A-Z\d]+\.\w/.test(tokens[6]!))
    return "expected S3's owner, bucket, [time], address and operation";
  const row: Row = {
    time,
    client: clientOf(tokens[3]),
    user: orNull(tokens[4]),
    host: orNull(tokens[22]),
    referrer: unescape(tokens[15]),
    user_agent: unescape(tokens[16]),
  };
  setRequest(row, tokens[8]!);
  setExtras(row, EXTRAS, tokens);
  return (
    setNumber(row, 'status', tokens[9]!) ??
    setNumber(row, 'bytes', tokens[11]!) ??
    setNumber(row, 'duration_ms', tokens[13]!) ??
    row
  );
}

/** Amazon S3's server access log. Its total time is milliseconds. */
export const s3 = lineFormat('s3', ACCESS_COLUMNS, /^\S+ \S+ \[[^\]]{26}\] \S+ \S+ \S+ [A-Z\d]+\./m, parse);
