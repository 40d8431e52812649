// Gathers the lines of an application's log into records: a header, a message, and the lines that go on with it.

import type { Json } from '../../../../shared/columns.ts';
import { HOUR, MINUTE, SECOND } from '../../../../shared/time.ts';
import { belongsToTraceback, continuesTrace, isTraceOpen } from '../../../../shared/traces.ts';
import type { Row } from '../../../events/row.ts';
import { writeJson } from '../../values/json.ts';
import type { ParseContext } from '../../values/settings.ts';
import type { Outer, Parser } from '../format.ts';
import { cri, docker } from '../wrappers/containers.ts';
import { syslogIn } from '../wrappers/syslog.ts';
import { eventOf, type OpenRecord } from './event.ts';
import { headerOf, levelFirst, levelWithin, outcomeOfLevel, type Header } from './header.ts';
import { findStamp, hasZone, StampReader, type DateOrder, type Stamp } from './stamp.ts';

/** Lines past either of these begin another event. */
export const [MAX_LINES, MAX_CHARACTERS] = [1000, 64_000];
/** How long an input must be quiet before its last event is taken to be whole. Any part of a line looks whole. */
const WAITS = { traceback: 30 * SECOND, line: 10 * SECOND, trace: 8 * SECOND, failure: 4 * SECOND };
/** Where each line of a trace has a time of its own, they come within this long of the first. */
const TRACE_SPAN = 5 * SECOND;

/** What follows the time on the first of java.util.logging's two lines. */
const CLASS_AND_METHOD = /^ (?:[\w$]+\.)*[A-Z][\w$]* [\w$<>]+\s*$/;

export type AppState = {
  /** The spelling of its records' times, or null where they have none. */
  spelling?: number | null;
  order?: DateOrder;
  open?: OpenRecord;
  /** The time of the last record. */
  last?: number;
};

/** How long an input must be quiet before a record with these lines is taken to be whole. */
export function waitFor(lines: string[], isFailure: boolean): number {
  if (isTraceOpen(lines)) return WAITS.traceback;
  return lines.length > 1 ? WAITS.trace : isFailure ? WAITS.failure : 0;
}

/** A time with no zone that is a whole number of quarter hours from its wrapper's was written in that zone. */
function inZoneOf(time: number, outer: number): number {
  const offset = Math.round((outer - time) / (15 * MINUTE)) * 15 * MINUTE;
  return Math.abs(offset) <= 14 * HOUR && Math.abs(outer - time - offset) < MINUTE ? time + offset : time;
}

/** Where many programs write, a time counts as a line's own only if little but a level comes before it. */
function leadingStamp(line: string): Stamp | undefined {
  const stamp = /^(\S*\s)?\S*\d/.test(line) ? findStamp(line) : undefined;
  return stamp && /^\W?(\w+\W{1,3})?$/.test(line.slice(0, stamp.start)) && !stamp.parts.epoch
    ? stamp
    : undefined;
}

/** java.util.logging writes the time, class and method on one line, and the level and message on the next. */
function levelAfter({ level, lines, awaitsLevel }: OpenRecord, line: string): string | undefined {
  const isAwaited = lines.length === 1 && (!level || awaitsLevel);
  return isAwaited && /^\p{Lu}+: /u.test(line) ? levelFirst(line)?.level : undefined;
}

export function appParser(saved: Json, context: ParseContext = { arrival: { time: Date.now } }): Parser {
  const { spelling, order, ...state } = structuredClone((saved ?? {}) as AppState);
  let { open, last } = state;
  const [stamps, outerStamps] = [new StampReader(context, order), new StampReader(context)];
  let isUntimed = false;

  function release(): Row | undefined {
    const row = open && eventOf(open);
    open = undefined;
    return row;
  }

  function begin(header: Header, time: number, outer: Outer = {}): Row | undefined {
    const [before, { message }] = [release(), header];
    open = {
      level: header.level ?? levelWithin(message) ?? outer.level,
      logger: outer.logger ?? header.logger,
      context:
        [outer.context, outer.logger && header.logger, header.context].filter(Boolean).join(' ') || undefined,
      source: outer.source,
      fields: outer.fields && writeJson(outer.fields),
      isSystem: outer.isSystem,
      time,
      lines: message.includes('\n') ? message.split('\n') : [message],
      size: message.length,
    };
    last = time;
    return context.probing ? release() : before;
  }

  function goOn(line: string, time: number): Row | undefined {
    const record = open!;
    if (record.lines.length >= MAX_LINES || (record.size += line.length) > MAX_CHARACTERS)
      return begin({ logger: record.logger, message: line }, time, { source: record.source });
    const second = levelAfter(record, line);
    if (second)
      Object.assign(record, {
        level: second,
        awaitsLevel: undefined,
        context: record.lines[0],
        lines: [line.slice(line.indexOf(': ') + 2)],
      });
    else record.lines.push(...line.split('\n'));
    return undefined;
  }

  const continues = (line: string) => /^\s/.test(line) || continuesTrace(line, open!.lines);

  /** Where many programs write, a record also goes on with a blank line in its trace, or with the line that has its level. */
  const continuesShared = (line: string) =>
    continues(line) ||
    (line === '' && open!.lines.length > 1) ||
    (open!.awaitsLevel && levelAfter(open!, line) !== undefined);

  /** A line's own time is the more exact. The system's log is believed where the two disagree. */
  function timeOf(
    own: number,
    { parts }: Stamp,
    outer: Outer | undefined,
    outerTime: number | undefined,
  ): number {
    if (outerTime === undefined) return own;
    const time = parts.zone || context.timezone ? own : inZoneOf(own, outerTime);
    if (!outer!.isSystem || Math.abs(time - outerTime) < MINUTE) return time;
    return parts.zone && !hasZone(outer!.stamp!) ? time : outerTime;
  }

  /** Many programs write here, each in its own layout, and each line of a trace comes in a wrapper of its own. */
  function parseShared(line: string, outer: Outer): Row | undefined {
    const outerTime = outer.stamp === undefined ? undefined : outerStamps.readText(outer.stamp);
    const stamp = leadingStamp(line);
    const own = stamp && stamps.read(stamp, line);
    const time = own === undefined ? outerTime : timeOf(own, stamp!, outer, outerTime);
    const isSameWriter =
      open && open.source === outer.source && (outer.logger ?? open.logger) === open.logger;
    const isSoon = time === undefined || Math.abs(time - (open?.time ?? 0)) < TRACE_SPAN;
    if (own === undefined && isSameWriter && (isSoon || !outer.isSystem) && continuesShared(line))
      return goOn(line, open!.time);
    isUntimed = time === undefined;
    const header = own === undefined ? levelFirst(line) : headerOf(line, stamp!);
    // The system's log is read as it is written, so a level stays in its message.
    const shown = outer.isSystem && own === undefined ? { level: header?.level, message: line } : header;
    const before = begin(shown ?? { message: line }, time ?? context.arrival.time(), outer);
    if (open && stamp && CLASS_AND_METHOD.test(line.slice(stamp.end))) open.awaitsLevel = true;
    return before;
  }

  return {
    parse(line, _, outer) {
      const logged = outer?.isSystem ? undefined : syslogIn(line);
      if (logged) {
        const { text } = cri.peel(logged.text) ?? docker.peel(logged.text) ?? logged;
        return parseShared(text, { ...outer, ...logged, source: logged.source ?? outer?.source });
      }
      if (outer?.isShared) return parseShared(line, outer);
      const outerTime = outer?.stamp === undefined ? undefined : outerStamps.readText(outer.stamp);
      const stamp = spelling === null ? undefined : findStamp(line, spelling);
      const own = stamp && stamps.read(stamp, line);
      if (own !== undefined) {
        // uWSGI can put the time before each line of a traceback.
        const text = line.slice(stamp!.end).replace(/^\]?(:| -)? /, '');
        if (open && Math.abs(own - open.time) < TRACE_SPAN && belongsToTraceback(text, open.lines))
          return goOn(text, own);
        isUntimed = false;
        return begin(headerOf(line, stamp!), timeOf(own, stamp!, outer, outerTime), outer);
      }
      if (context.probing && typeof spelling === 'number') return undefined;
      const header = typeof spelling === 'number' ? undefined : levelFirst(line);
      const isPart =
        open &&
        !header &&
        (typeof spelling === 'number' ||
          continues(line) ||
          (open.level !== undefined && outerTime === undefined));
      if (isPart) return goOn(line, open!.time);
      isUntimed = typeof spelling !== 'number' && outerTime === undefined;
      // What comes after its event was stored is an event of its own. A crash is printed with no time, long after the last record.
      const time =
        outerTime ?? (last !== undefined && !isUntimed && /^\s/.test(line) ? last : context.arrival.time());
      return begin(header ?? { message: line }, time, outer);
    },
    holdsFor: () =>
      open && waitFor(open.lines, open.level !== undefined && outcomeOfLevel(open.level) !== 'ok'),
    release,
    identify: ({ time, context, message }) => `${isUntimed ? '' : time} ${context} ${message}`,
    isWhole: (_, quietMs = 0) => quietMs >= WAITS.line,
    state: () => structuredClone({ spelling, order: stamps.order, open, last }) as Json,
    timeOrigin: () => (isUntimed ? { field: null } : null),
  };
}
