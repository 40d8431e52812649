import type { Row } from '../../../events/row.ts';
import { ACCESS_COLUMNS, setNumber, setRequest } from '../../values/request.ts';
import type { ParseContext } from '../../values/settings.ts';
import { parseAnyTime } from '../../values/timestamps.ts';
import { lineFormat, type Parsed } from '../format.ts';
import { setExtras } from './tokens.ts';

const TIMER = String.raw`\+?(-?\d{1,12})`;
const LINE = new RegExp(
  String.raw`^(\S+):\d+ \[([^\]]{20,30})\] (\S+) ([^\s/]+)/(\S+) ${Array(5).fill(TIMER).join('/')} (-1|\d{1,3}) \+?(\d{1,15}) \S+ \S+ (\S{4}) \S+ \S+ (?:\{([^}]*)\} )?(?:\{([^}]*)\} )?"(.*)$`,
  's',
);
const EXTRAS =
  '- - - frontend backend server request_ms queue_ms connect_ms response_ms - - - termination request_headers response_headers';

function parse(line: string, context: ParseContext | undefined): Parsed {
  const match = LINE.exec(line);
  if (!match) return 'this is not an HTTP request as HAProxy logs it';
  const time = parseAnyTime(match[2]!, context);
  if (time === undefined) return `${JSON.stringify(match[2])} is not a valid time`;
  // -1 is a step that never happened, or no response at all.
  const fields = [...match].map((text) => (text === '-1' ? '-' : text));
  const row: Row = { time, client: match[1]!.replace(/^\[|\]$/g, '') };
  // A long line is cut off with no closing quote.
  setRequest(row, match[16]!.replace(/"( .{0,200})?$/s, ''));
  setExtras(row, EXTRAS, fields);
  return (
    setNumber(row, 'status', fields[11]!) ??
    setNumber(row, 'bytes', fields[12]!) ??
    setNumber(row, 'duration_ms', fields[10]!) ??
    row
  );
}

/** `option httplog` and `httpslog`. Timers are milliseconds, and the time is local with no zone. */
export const haproxy = lineFormat('haproxy', ACCESS_COLUMNS, undefined, parse);
