import { stripVTControlCharacters } from 'node:util';
import type { Json } from '../../../../shared/columns.ts';
import { TOO_LONG } from '../../records/lines.ts';
import { MAX_RECORD_BYTES } from '../../records/splitter.ts';
import { isObject, withJson } from '../../values/json.ts';
import { parseIsoTime } from '../../values/timestamps.ts';
import { isAppLog } from '../app/format.ts';
import type { Format } from '../format.ts';

interface Unwrapped {
  text: string;
  /** The line goes on in the next one. */
  partial?: boolean;
  /** Who wrote it, where the prefix says. */
  source?: string;
  /** When, where the wrapper says. It is read only if it is needed. */
  stamp?: string;
}

/** What a log shipper or a container runtime puts around each line. */
export type Wrapper = (line: string) => Unwrapped | undefined;

const ISO = String.raw`\d{4}-\d\d-\d\dT[\d:.]{8,20}(?:Z|[+-][\d:]{4,5})`;
const SYSLOG = new RegExp(
  String.raw`^(?:<\d{1,3}>1 \S+ (\S+) \S+ \S+ \S+ (?:-|(?:\[(?:\\.|[^\]\\])*\])+)|(?:<\d{1,3}>)?(?:[A-Z][a-z]{2} [ \d]?\d \d\d:\d\d:\d\d|${ISO})(?: (\S+))? [^\s:"]{1,64}:) \ufeff?`,
);
const COMPOSE = new RegExp(
  String.raw`^(?:\x1b\[[\d;]{0,12}[mK]){0,3}([\w.-]{1,200}) {1,200}\|(?: ?\x1b\[0m ?| )(?:${ISO} (?=\S+ \S+ \S+ \[|\{))?`,
);
const CRI = new RegExp(`^(${ISO}) std(?:out|err) ([FP]) ?`);

function prefixed(pattern: RegExp, more: (match: RegExpExecArray) => Omit<Unwrapped, 'text'>): Wrapper {
  return (line) => {
    const match = pattern.exec(line);
    return match ? { text: line.slice(match[0].length), ...more(match) } : undefined;
  };
}

function docker(line: string): Unwrapped | undefined {
  const record = line.startsWith('{"log":') && withJson(line, (value) => value);
  if (!isObject(record) || typeof record.log !== 'string' || !('stream' in record)) return undefined;
  return {
    text: record.log.replace(/\r?\n$/, ''),
    partial: !record.log.endsWith('\n'),
    stamp: String(record.time),
  };
}

/** `journalctl -o json`. A message with control characters comes as a list of bytes. */
function journald(line: string): Unwrapped | undefined {
  const record =
    line.startsWith('{') && line.includes('"__REALTIME_TIMESTAMP"') && withJson(line, (value) => value);
  const message =
    isObject(record) &&
    (Array.isArray(record.MESSAGE) ? Buffer.from(record.MESSAGE).toString() : record.MESSAGE);
  return typeof message === 'string'
    ? { text: message, source: String((record as Record<string, unknown>)._HOSTNAME ?? '') }
    : undefined;
}

const CONSOLE =
  /^(\d{4}[-/]\d\d[-/]\d\d[ T][\d:.]\S*|\d{10}\.\d+|\d\.\d+e\+09)\t([A-Za-z]+)\t(?:([\w.]+)\t)?([^\t]*)(?:\t\{(.+)\})?$/s;

/** Go's zap logger, and so Caddy, can write the time, level, logger and message as words before the JSON of the rest. */
function consoleLine(line: string): Unwrapped | undefined {
  const [, ts, level, logger, msg, rest] = CONSOLE.exec(stripVTControlCharacters(line)) ?? [];
  const start = ts && JSON.stringify({ ts: Number(ts) || ts, level: level!.toLowerCase(), logger, msg });
  return start ? { text: rest ? `${start.slice(0, -1)},${rest}}` : start } : undefined;
}

/** Whatever is inside a wrapper may be coloured, and then have a process manager's prefix as well. */
function uncoloured(wrapper: Wrapper): Wrapper {
  return (line) => {
    const found = wrapper(line);
    return found?.text.includes('\x1b[')
      ? { ...found, text: stripVTControlCharacters(found.text).replace(COMPOSE, '') }
      : found;
  };
}

export const WRAPPERS: Record<string, Wrapper> = {
  docker: uncoloured(docker),
  journald: uncoloured(journald),
  cri: uncoloured(prefixed(CRI, ([, stamp, tag]) => ({ stamp, partial: tag === 'P' }))),
  compose: uncoloured(prefixed(COMPOSE, ([, source]) => ({ source }))),
  syslog: uncoloured(prefixed(SYSLOG, ([, modern, classic]) => ({ source: modern ?? classic }))),
  console: consoleLine,
  colour: uncoloured((line) => ({ text: line })),
};

/** Any line can be taken for a coloured one, so there most must have colour. Start-up lines may come before wrapped ones. */
function isWrapped(head: string, wrapper: Wrapper): boolean {
  const lines = head.split(/\r?\n/, 50).filter(Boolean);
  if (wrapper === WRAPPERS.colour)
    return (
      lines.length > 0 &&
      lines.filter((line) => /\x1b\[[\d;]*m.*\x1b\[/.test(line)).length >= lines.length / 2
    );
  // An address, a date or a method before a bar is a request's first field, and no container's name.
  if (wrapper === WRAPPERS.compose && lines.some((line) => /^([\d.-]+|GET|POST) +\|/.test(line)))
    return false;
  if (wrapper === WRAPPERS.console) return lines.some((line) => line.endsWith('}') && wrapper(line));
  return lines.slice(0, 5).some(wrapper) || lines.filter(wrapper).length > lines.length / 2;
}

let lastHead = { head: '', inside: new Map<Wrapper, string | undefined>() };

/** What is inside the first lines, if one of the very first is wrapped so. Every format asks this of the same head. */
export function unwrappedHead(head: string, wrapper: Wrapper): string | undefined {
  if (lastHead.head !== head) lastHead = { head, inside: new Map() };
  if (!lastHead.inside.has(wrapper)) {
    const lines = isWrapped(head, wrapper)
      ? head.split(/\r?\n/, 1000).flatMap((line) => wrapper(line) ?? [])
      : undefined;
    lastHead.inside.set(wrapper, lines?.map(({ text, partial }) => (partial ? text : `${text}\n`)).join(''));
  }
  return lastHead.inside.get(wrapper);
}

type State = { inner: Json; held: string };
const innerOf = (state: Json) => (state as State | null)?.inner ?? null;

/** `format`, with each line inside `wrapper`. */
export function wrapped(format: Format, name: string, wrapper: Wrapper): Format {
  return {
    name: `${format.name} in ${name}`,
    declared: format.declared,
    learn:
      format.learn &&
      ((head, settings) => {
        const { state = null, problem } = format.learn!(
          unwrappedHead(head.trimStart(), wrapper) ?? '',
          settings,
        );
        return { state: { inner: state, held: '' }, problem };
      }),
    unclear: format.unclear && ((head) => format.unclear!(unwrappedHead(head.trimStart(), wrapper) ?? '')),
    fits(head) {
      const inside = unwrappedHead(head, wrapper);
      // A program often says a few things in plain words as it starts.
      return (
        inside !== undefined &&
        (format.name === 'jsonl' ? /^\{/m.test(inside) && !isAppLog(inside) : (format.fits?.(inside) ?? true))
      );
    },
    parser(state, context) {
      const inner = format.parser(innerOf(state), context);
      let held = (state as State | null)?.held ?? '';
      return {
        parse(line, number) {
          const { text, partial, source, stamp } =
            wrapper(line) ?? (inner.release ? { text: line } : ({} as Partial<Unwrapped>));
          if (text === undefined) return `this is not a line as ${name} writes them`;
          const tooLong = held.length + text.length > MAX_RECORD_BYTES;
          const whole = held + text;
          held = partial && !tooLong ? whole : '';
          if (tooLong) return TOO_LONG;
          const parsed =
            partial || !whole.trim()
              ? undefined
              : inner.parse(
                  whole,
                  number,
                  inner.release && { source, time: stamp ? parseIsoTime(stamp) : undefined },
                );
          if (source && !inner.release)
            for (const row of [parsed].flat()) if (typeof row === 'object') row.log_source ??= source;
          return parsed;
        },
        isWhole: (line) => inner.isWhole(held + (wrapper(line)?.text ?? '')),
        state: (): State => ({ inner: inner.state(), held }),
        holdsFor: inner.holdsFor,
        release: inner.release,
        declared: inner.declared,
        timeOrigin: inner.timeOrigin,
        interpret: inner.interpret,
      };
    },
  };
}
