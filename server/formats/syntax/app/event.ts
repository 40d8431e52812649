// Makes an event of a record's header and lines.

import { OUTCOME } from '../../../../shared/columns.ts';
import { isCrashLine, reachesTopLevel, traceIn, type Trace } from '../../../../shared/traces.ts';
import type { Fields, Row } from '../../../events/row.ts';
import { flatten } from '../../values/flatten.ts';
import { isObject, parseJson, withJson } from '../../values/json.ts';
import { withOuter } from '../format.ts';
import { levelFirst, outcomeOfLevel, type Header } from './header.ts';
import { messagePattern } from './pattern.ts';
import { traceColumns } from './tracebacks.ts';
import { troubleIn } from './troubles.ts';

const REQUEST_ID = /\b(?:req(?:uest)?|trace|correlation)[-_ ]?id["']?[=:] ?["']?([\w-]{4,64})/i;
const BARE_ID =
  /(?<![\w-])(?:req-)?(?:[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|[\da-f]{32}|[\da-f]{16})(?![\w-])|\breq-[\w-]+/;

/** A record whose lines may still be coming. It is stored with the position, so a restart does not cut it in two. */
export type OpenRecord = Omit<Header, 'message'> & {
  time: number;
  lines: string[];
  size: number;
  source?: string;
  /** A shipper's fields, as JSON. */
  fields?: string;
  isSystem?: boolean;
  /** Whether its next line may give its level, whatever level its wrapper has given. */
  awaitsLevel?: boolean;
};

/** A logger may print a trace at a low level on purpose, and then says what it is about. Otherwise the program has crashed. */
function isCrash({ level = '', lines, isSystem }: OpenRecord, { start }: Trace): boolean {
  // systemd logs whatever a program prints as `info`.
  if (lines.some(isCrashLine) || (isSystem && start === 0)) return true;
  const isRoutine = outcomeOfLevel(level) === 'ok' && !/^(d|tr|v|fine)/i.test(level);
  return (
    (isRoutine || reachesTopLevel(lines)) &&
    start > 0 &&
    !/exception|error|fail|retr(y|i)|ignor|caught|could not|unable/i.test(lines[0]!)
  );
}

function outcomeOf(record: OpenRecord, trace: Trace | undefined): string {
  const { level, lines, isSystem } = record;
  if (trace && (!level || isCrash(record, trace))) return 'error';
  if (lines.length > 1 && lines.slice(1).some(isCrashLine)) return 'error';
  const stated = level ? outcomeOfLevel(level) : 'ok';
  // The words of a trouble can raise syslog's priority, but not a level that the program has written itself.
  const isOpen = stated !== 'error' && (!level || (isSystem && !levelFirst(lines[0]!)));
  return (isOpen ? troubleIn(lines[0]!) : undefined) ?? stated;
}

/** The columns of a trace in a field of a message that is JSON. */
function traceInJson(message: string): Fields | undefined {
  if (message[0] !== '{' || !message.includes('\\n')) return undefined;
  const fields = withJson(message, (value) => (isObject(value) ? flatten(value) : {}));
  return Object.values(typeof fields === 'string' ? {} : fields)
    .map((value) => (typeof value === 'string' ? traceColumns(value.split('\n', 1000)) : undefined))
    .find(Boolean);
}

/** A shipper's own field for the message keeps its name and its text, and gets the lines that came after it. */
function withShipped(row: Row, fields: Fields): Row {
  const own = Object.keys(fields).find((name) => name.toLowerCase() === 'message');
  if (own === undefined) return withOuter(row, { fields });
  const { message, ...rest } = row;
  const [text, [first = '', ...later]] = [String(fields[own]), String(message).split('\n')];
  // The field has only the last part of a line that was split, and has it in a wrapper.
  const start = text.includes(first) ? text : first;
  const whole = start.includes(later.join('\n')) ? start : [start, ...later].join('\n');
  return withOuter(rest as Row, { fields: { ...fields, [own]: whole } });
}

export function eventOf(record: OpenRecord): Row {
  const { time, level, logger, context, source, lines, fields } = record;
  const trace = lines.length > 1 || /\.php|panicked/.test(lines[0]!) ? traceIn(lines) : undefined;
  const message = (
    lines.length === 1 ? lines[0]! : lines.slice(0, trace && Math.max(1, trace.start)).join('\n')
  ).trim();
  const row: Row = {
    time,
    level: level ?? null,
    [OUTCOME]: outcomeOf(record, trace),
    message,
    pattern: messagePattern(message),
  };
  const id =
    (context && /id|req|[\da-f]{8}/i.test(context)
      ? (REQUEST_ID.exec(context)?.[1] ?? BARE_ID.exec(context)?.[0])
      : undefined) ?? (/id\W/i.test(message) ? REQUEST_ID.exec(message)?.[1] : undefined);
  if (logger) row.logger = logger;
  if (context) row.context = context;
  if (id) row.request_id = id;
  withOuter(Object.assign(row, trace ? traceColumns(lines, trace) : traceInJson(message)), { source });
  return fields ? withShipped(row, parseJson(fields) as Fields) : row;
}
