// Tells an application's log from an access log, a table or JSON, by its first lines.

import { groupBy } from '../../../../shared/groups.ts';
import { beginsTrace, isTraceLine, traceIn } from '../../../../shared/traces.ts';
import { METHODS } from '../../values/shapes.ts';
import { headerOf, levelFirst } from './header.ts';
import { findStamp, type Stamp } from './stamp.ts';

/** A method with a target after it, and a status that is no part of a time or an address. */
const TARGET = new RegExp(String.raw`(?<![A-Za-z])(?:${METHODS})(?![A-Za-z]).*/`);
const STATUS = /(?<![\w.-]|:\d\d[,:])[1-5]\d\d(?![\w.])/;
const [ADDRESS, PATH] = [/(?<![\w./])(\d{1,3}\.){3}\d/, /[\s|;,"](https?:\/\/|\/(?!\d+\.))/];

/** A web server's error names the request that it is about. */
const SERVER_ERROR = /^\S+ \S+ \[\w+\] \d+#\d+: |^\[[^\]]+\] \[\w*:\w+\] \[pid /;

/** Where there are no levels, a client and a path will do in place of a method. */
const isRequest = (line: string, hasLevels: boolean): boolean =>
  !SERVER_ERROR.test(line) &&
  STATUS.test(line) &&
  (TARGET.test(line) || (!hasLevels && ADDRESS.test(line) && PATH.test(line)));

const W3C_DIRECTIVE = /(^|\s)#((Fields|Software|Date):| date time) /;
const ACCESS_LINE = /^\S+(?: \S+){2,3} \[[^\]]+\] "[A-Z]+ \S+ HTTP/;
/** So many lines are looked at, beside those of traces. */
const MAX_LINES = 400;

export interface StampedLine {
  line: string;
  stamp: Stamp;
}

/** A head's lines that are not blank, with those that are plainly within a trace apart. */
export function linesOf(head: string): { lines: string[]; traced: string[] } {
  const [lines, traced]: [string[], string[]] = [[], []];
  for (const line of head.replace(/^\ufeff/, '').split(/\r?\n/)) {
    if (line.trim()) (isTraceLine(line) && line[0] !== '}' ? traced : lines).push(line.slice(0, 2000));
    if (lines.length === MAX_LINES) break;
  }
  return { lines, traced };
}

/** The spelling that most of these lines' times have, and those lines. */
export function recordsAmong(lines: string[]): { spelling?: number; records: StampedLine[] } {
  const stamped = lines.flatMap((line) => [findStamp(line) ?? []].flat().map((stamp) => ({ line, stamp })));
  const [[spelling, records] = [undefined, []]] = [...groupBy(stamped, ({ stamp }) => stamp.spelling)].sort(
    ([, a], [, b]) => b.length - a.length,
  );
  return { spelling, records };
}

/**
 * An application that also logs its requests is still one while a third of its records say other things, or a fifth of
 * its lines do with those of its traces.
 */
export function mostlyRequests(lines: string[], hasLevels = false, traced: string[] = []): boolean {
  if (lines.some((line) => ACCESS_LINE.test(line))) return true;
  const requests = lines.filter((line) => isRequest(line.slice(0, 1000), hasLevels)).length;
  if (hasLevels && traced.some(beginsTrace) && requests <= 0.8 * (lines.length + traced.length)) return false;
  return requests >= lines.length * (hasLevels && lines.length >= 30 ? 2 / 3 : 1 / 2);
}

/** A row of a table, or pairs and nothing else, has fields and no message. */
function isProse({ line, stamp }: StampedLine): boolean {
  const { level, message } = headerOf(line, stamp);
  const isRow = /^"?[,;\t]\S/.test(line.slice(stamp.end)) && !(level && line[stamp.end] === '\t');
  const isPairs = /^[\w.@-]+=/.test(message) && message.split(/\s[\w.@-]+=/).length >= 3;
  return !isRow && !isPairs && (level !== undefined || message === '' || /\p{L}{2}/u.test(message));
}

/** A program's standard error may have nothing but a crash. */
export function isOnlyCrash(head: string): boolean {
  const { lines, traced } = linesOf(head);
  return (
    beginsTrace(head.trimStart().split(/\r?\n/, 1)[0]!) &&
    recordsAmong(lines).records.length === 0 &&
    lines.length < traced.length &&
    traceIn(traced.slice(0, MAX_LINES)) !== undefined
  );
}

function judge(head: string): boolean {
  if (isOnlyCrash(head)) return true;
  const { lines, traced } = linesOf(head);
  const { records } = recordsAmong(lines.filter((line) => line[0] !== '{'));
  const flush = lines.filter((line) => /^[^\s#}\])]/.test(line));
  const objects = lines.filter((line) => /^\{.*\}$/.test(line.trimEnd())).length;
  const hasLevels =
    records.filter(({ line, stamp }) => headerOf(line, stamp).level).length > records.length / 2;
  // A first line with no time, over rows that have one, is a table's header.
  const isTable =
    !hasLevels &&
    records[0]?.line !== lines[0] &&
    /^[^\s,;|]+ ?([,;|\t][\w "]+){2,}$|^\w+[,;]\w+$/.test(lines[0] ?? '');
  // Messages may have many lines. Without levels, that is believed only of a log that begins with a time.
  const beginsTimed = records.length > 1 && records[0]!.line === lines[0] && records[0]!.stamp.start <= 1;
  const isTimed =
    records.length >= flush.length / (hasLevels || beginsTimed ? 50 : 2) &&
    records.filter(isProse).length > records.length / 2 &&
    !mostlyRequests(
      records.map(({ line }) => line),
      hasLevels,
      traced,
    );
  const isLevelled =
    records.length === 0 &&
    flush.length > 1 &&
    flush.filter(levelFirst).length >= 0.6 * flush.length &&
    !mostlyRequests(flush);
  return (
    (isTimed || isLevelled) &&
    !isTable &&
    objects <= Math.max(records.length, isLevelled ? 1 : 0) &&
    !/^\s*[[{]\s*(\n|[{"])/.test(lines[0] ?? '') &&
    !lines.some((line) => ACCESS_LINE.test(line) || W3C_DIRECTIVE.test(line))
  );
}

let judged = { head: '', isAppLog: false };

/** Whether text is records that each begin with a time or a level, and go on in words. Several formats ask this of one head. */
export function isAppLog(head: string): boolean {
  if (judged.head !== head) judged = { head, isAppLog: judge(head) };
  return judged.isAppLog;
}

/** Whether the text inside a wrapper is messages. The wrapper gives each line a time, so any words will do. */
export function areMessages(head: string): boolean {
  const { lines, traced } = linesOf(head);
  const records = lines.filter((line) => /^\{|^[\w.]+=\S* [\w.]+=/.test(line)).length;
  return (
    isAppLog(head) ||
    (lines.length > 0 ? !mostlyRequests(lines) && records < lines.length / 4 : traced.length > 0)
  );
}
