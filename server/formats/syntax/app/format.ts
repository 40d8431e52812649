import { LOG_SOURCE, OUTCOME, type Json } from '../../../../shared/columns.ts';
import { groupBy } from '../../../../shared/groups.ts';
import { HOUR, MINUTE, SECOND } from '../../../../shared/time.ts';
import { belongsToTraceback, continuesTrace, isTraceOpen, traceIn } from '../../../../shared/traces.ts';
import type { Declared } from '../../../events/batch.ts';
import type { Row } from '../../../events/row.ts';
import type { ParseContext } from '../../values/settings.ts';
import { METHODS } from '../../values/shapes.ts';
import type { Format, Parser } from '../format.ts';
import { headerOf, levelFirst, outcomeOfLevel, type Header } from './header.ts';
import { messagePattern } from './pattern.ts';
import { findStamp, isGuess, stampReader, type Stamp } from './stamp.ts';
import { traceColumns } from './tracebacks.ts';

const COLUMNS: Declared = { level: 'text', [OUTCOME]: 'text', message: 'text', pattern: 'text' };
/** Lines past either of these begin another event. */
const [MAX_LINES, MAX_CHARACTERS] = [1000, 64_000];
/** How long an input must be quiet before its last event is taken to be whole. */
const WAITS = { unfinished: 30 * SECOND, trace: 8 * SECOND, failure: 4 * SECOND };

/** A method with a target after it, and a status that is no part of a time or an address. */
const TARGET = new RegExp(String.raw`(?<![A-Za-z])(?:${METHODS})(?![A-Za-z]).*/`);
const STATUS = /(?<![\w.-]|:\d\d[,:])[1-5]\d\d(?![\w.])/;
const [ADDRESS, PATH] = [/(?<![\w./])(\d{1,3}\.){3}\d/, /[\s|;,"](https?:\/\/|\/(?!\d+\.))/];

/** Where there are no levels, a client and a path will do in place of a method. */
const isRequest = (line: string, hasLevels: boolean): boolean =>
  STATUS.test(line) && (TARGET.test(line) || (!hasLevels && ADDRESS.test(line) && PATH.test(line)));

const W3C_DIRECTIVE = /(^|\s)#((Fields|Software|Date):| date time) /;
const ACCESS_LINE = /^\S+(?: \S+){2,3} \[[^\]]+\] "[A-Z]+ \S+ HTTP/;
const REQUEST_ID = /\b(?:req(?:uest)?|trace|correlation)[-_ ]?id["']?[=:] ?["']?([\w-]{4,64})/i;
const BARE_ID =
  /(?<![\w-])(?:req-)?(?:[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|[\da-f]{32}|[\da-f]{16})(?![\w-])|\breq-[\w-]+/;

/** The event whose lines are still coming. It is stored with the position, so a restart does not cut it in two. */
type Open = Omit<Header, 'message'> & { time: number; lines: string[]; size: number };

type State = {
  /** The spelling of its records' times, or null where they have none. */
  spelling?: number | null;
  open?: Open;
  /** The time of the last record. */
  last?: number;
};

const linesOf = (head: string): string[] =>
  head
    .replace(/^\ufeff/, '')
    .split(/\r?\n/, 400)
    .filter((line) => line.trim())
    .map((line) => line.slice(0, 2000));

/** The spelling that most of these lines' times have, and those lines. */
function recordsAmong(lines: string[]): { spelling?: number; records: { line: string; stamp: Stamp }[] } {
  const stamped = lines.flatMap((line) => [findStamp(line) ?? []].flat().map((stamp) => ({ line, stamp })));
  const [[spelling, records] = [undefined, []]] = [...groupBy(stamped, ({ stamp }) => stamp.spelling)].sort(
    ([, a], [, b]) => b.length - a.length,
  );
  return { spelling, records };
}

/** An application that also logs its requests is still one while a third of its lines say other things. */
const mostlyRequests = (lines: string[], hasLevels = false): boolean =>
  lines.some((line) => ACCESS_LINE.test(line)) ||
  lines.filter((line) => isRequest(line.slice(0, 1000), hasLevels)).length >=
    lines.length * (hasLevels && lines.length >= 30 ? 2 / 3 : 1 / 2);

/** A row of a table, or pairs and nothing else, has fields and no message. */
function isProse({ line, stamp }: { line: string; stamp: Stamp }): boolean {
  const { level, message } = headerOf(line, stamp);
  const isRow = /^"?[,;\t]\S/.test(line.slice(stamp.end)) && !(level && line[stamp.end] === '\t');
  const isPairs = /^[\w.@-]+=/.test(message) && message.split(/\s[\w.@-]+=/).length >= 3;
  return !isRow && !isPairs && (level !== undefined || message === '' || /\p{L}{2}/u.test(message));
}

let judged = { head: '', isAppLog: false };

/** Whether text is records that each begin with a time or a level, and go on in words. Several formats ask this of one head. */
export function isAppLog(head: string): boolean {
  if (judged.head === head) return judged.isAppLog;
  const lines = linesOf(head);
  const { records } = recordsAmong(lines.filter((line) => line[0] !== '{'));
  const flush = lines.filter((line) => /^[^\s#}\])]/.test(line));
  const objects = lines.filter((line) => /^\{.*\}$/.test(line.trimEnd())).length;
  const hasLevels =
    records.filter(({ line, stamp }) => headerOf(line, stamp).level).length > records.length / 2;
  // A first line with no time, over rows that have one, is a table's header.
  const isTable =
    !hasLevels && records[0]?.line !== lines[0] && /^[^\s,;|]+ ?([,;|\t][\w "]+){2,}$/.test(lines[0] ?? '');
  const isTimed =
    records.length >= flush.length / (hasLevels ? 20 : 2) &&
    records.filter(isProse).length > records.length / 2 &&
    !mostlyRequests(
      records.map(({ line }) => line),
      hasLevels,
    );
  const isLevelled =
    records.length === 0 &&
    flush.length > 1 &&
    flush.filter(levelFirst).length >= 0.6 * flush.length &&
    !mostlyRequests(flush);
  judged = {
    head,
    isAppLog:
      (isTimed || isLevelled) &&
      !isTable &&
      objects <= Math.max(records.length, isLevelled ? 1 : 0) &&
      !/^\s*[[{]\s*(\n|[{"])/.test(lines[0] ?? '') &&
      !lines.some((line) => ACCESS_LINE.test(line) || W3C_DIRECTIVE.test(line)),
  };
  return judged.isAppLog;
}

function rowOf({ time, level, logger, context, source, lines }: Open): Row {
  const trace = lines.length > 1 || lines[0]!.includes('.php') ? traceIn(lines) : undefined;
  const message = (
    lines.length === 1 ? lines[0]! : lines.slice(0, trace && Math.max(1, trace.start)).join('\n')
  ).trim();
  const row: Row = {
    time,
    level: level ?? null,
    [OUTCOME]: level ? outcomeOfLevel(level) : trace ? 'error' : 'ok',
    message,
    pattern: messagePattern(message),
  };
  const id =
    (context && /id|req|[\da-f]{8}/i.test(context)
      ? (REQUEST_ID.exec(context)?.[1] ?? BARE_ID.exec(context)?.[0])
      : undefined) ?? (/id\W/i.test(message) ? REQUEST_ID.exec(message)?.[1] : undefined);
  if (logger) row.logger = logger;
  if (context) row.context = context;
  if (source) row[LOG_SOURCE] = source;
  if (id) row.request_id = id;
  if (trace) Object.assign(row, traceColumns(lines, trace));
  return row;
}

/** A time with no zone that is a whole number of quarter hours from its wrapper's was written in that zone. */
export function inZoneOf(time: number, outer: number): number {
  const offset = Math.round((outer - time) / (15 * MINUTE)) * 15 * MINUTE;
  return Math.abs(offset) <= 14 * HOUR && Math.abs(outer - time - offset) < MINUTE ? time + offset : time;
}

function parser(saved: Json, context: ParseContext = { arrival: { time: Date.now } }): Parser {
  const { spelling, ...state } = structuredClone((saved ?? {}) as State);
  let { open, last } = state;
  const timeOf = stampReader(context);
  let isUntimed = false;

  function release(): Row | undefined {
    const row = open && rowOf(open);
    open = undefined;
    return row;
  }

  function begin({ level, logger, context: labels, source, message }: Header, time: number): Row | undefined {
    const before = release();
    const lines = message.includes('\n') ? message.split('\n') : [message];
    open = { level, logger, context: labels, source, time, lines, size: message.length };
    last = time;
    return context.probing ? release() : before;
  }

  function goOn(line: string, time: number): Row | undefined {
    if (open!.lines.length >= MAX_LINES || (open!.size += line.length) > MAX_CHARACTERS)
      return begin({ source: open!.source, logger: open!.logger, message: line }, time);
    // java.util.logging puts the level on a line of its own.
    const second = !open!.level && open!.lines.length === 1 && /^[A-Z]+: /.test(line) && levelFirst(line);
    if (second)
      Object.assign(open!, {
        level: second.level,
        context: open!.lines[0],
        lines: [line.slice(line.indexOf(': ') + 2)],
      });
    else open!.lines.push(line);
    return undefined;
  }

  const continues = (line: string) => /^\s/.test(line) || continuesTrace(line, open!.lines);

  return {
    parse(line, _, outer) {
      const stamp = spelling === null ? undefined : findStamp(line, spelling);
      const own = stamp && timeOf(stamp, line);
      if (own !== undefined) {
        const header = headerOf(line, stamp!);
        header.source ??= outer?.source;
        if (
          header.isPerLine &&
          open &&
          open.logger === header.logger &&
          open.source === header.source &&
          own - open.time < 5 * SECOND &&
          continues(header.message)
        )
          return goOn(header.message, own);
        // uWSGI can put the time before each line of a traceback.
        const text = line.slice(stamp!.end).replace(/^\]?(:| -)? /, '');
        if (open && Math.abs(own - open.time) < 5 * SECOND && belongsToTraceback(text, open.lines))
          return goOn(text, own);
        return begin(
          header,
          outer?.time && !stamp!.parts.zone && !context.timezone ? inZoneOf(own, outer.time) : own,
        );
      }
      if (context.probing && typeof spelling === 'number') return undefined;
      const header = typeof spelling === 'number' ? undefined : levelFirst(line);
      const isPart =
        open &&
        !header &&
        (typeof spelling === 'number' ||
          continues(line) ||
          (open.level !== undefined && outer?.time === undefined));
      if (isPart) return goOn(line, open!.time);
      isUntimed = typeof spelling !== 'number' && outer?.time === undefined;
      // What comes after its event was stored is an event of its own. A crash is printed with no time, long after the last record.
      const time =
        outer?.time ?? (last !== undefined && !isUntimed && /^\s/.test(line) ? last : context.arrival.time());
      return begin({ source: outer?.source, ...(header ?? { message: line }) }, time);
    },
    holdsFor: () =>
      !open
        ? undefined
        : isTraceOpen(open.lines)
          ? WAITS.unfinished
          : open.lines.length > 1
            ? WAITS.trace
            : open.level && outcomeOfLevel(open.level) !== 'ok'
              ? WAITS.failure
              : 0,
    release,
    isWhole: () => false,
    state: () => structuredClone({ spelling, open, last }) as Json,
    timeOrigin: () => (isUntimed ? { field: null } : null),
  };
}

/** The log of an application: "time, level, message" in any order and spelling, with stack traces. */
export const app: Format = {
  name: 'app',
  declared: COLUMNS,
  fits: isAppLog,
  learn(head) {
    const lines = linesOf(head);
    const { spelling = null, records } = recordsAmong(lines);
    return {
      state: { spelling: lines.length === 0 || records.length >= lines.length / 100 ? spelling : null },
    };
  },
  unclear(head) {
    const { records } = recordsAmong(linesOf(head));
    if (records.length === 0 || !records.every(({ stamp }) => isGuess(stamp, {}))) return [];
    return records[0]!.stamp.parts.a
      ? [
          {
            problem:
              'its dates can be read in more than one order, so each is taken for the latest that is not after the file was written',
            setting: 'dateOrder: dmy   # or mdy',
          },
        ]
      : [
          {
            problem: 'its times have no date, so each is put in the day before the file was last written',
            setting: "add the date to the logger's pattern",
          },
        ];
  },
  parser,
};

/** A container's runtime gives each line a time, so there any text is an application's log. */
export const containedApp: Format = {
  ...app,
  fits(head) {
    const lines = linesOf(head);
    return (
      isAppLog(head) ||
      (lines.length > 0 &&
        !mostlyRequests(lines) &&
        lines.filter((line) => /^\{|^[\w.]+=\S* [\w.]+=/.test(line)).length < lines.length / 4)
    );
  },
};

/** Also inside a wrapper, as in `app in docker`. */
export const isAppFormat = (format: string): boolean => /^app( in |$)/.test(format);
