import type { Json } from '../../shared/columns.ts';
import type { Format } from './format.ts';
import { withJson } from './json/events.ts';
import { isObject } from './json/parse.ts';
import { MAX_RECORD_BYTES, TOO_LONG } from './lines.ts';

interface Unwrapped {
  text: string;
  /** The line goes on in the next one. */
  partial?: boolean;
  /** Who wrote it, where the prefix says. */
  source?: string;
}

/** What a log shipper or a container runtime puts around each line. */
export type Wrapper = (line: string) => Unwrapped | undefined;

const ISO = String.raw`\d{4}-\d\d-\d\dT[\d:.]{8,20}(?:Z|[+-][\d:]{4,5})`;
const SYSLOG = new RegExp(
  String.raw`^(?:<\d{1,3}>1 \S+ (\S+) \S+ \S+ \S+ (?:-|(?:\[(?:\\.|[^\]\\])*\])+)|(?:<\d{1,3}>)?(?:[A-Z][a-z]{2} [ \d]?\d \d\d:\d\d:\d\d|${ISO})(?: (\S+))? [^\s:"]{1,64}:) \ufeff?`,
);
const COMPOSE = new RegExp(
  String.raw`^(?:\x1b\[[\d;]{0,12}m)?([\w.-]{1,200}) {1,200}\|(?: ?\x1b\[0m ?| )(?:${ISO} (?=\S+ \S+ \S+ \[|\{))?`,
);
const CRI = new RegExp(`^${ISO} std(?:out|err) ([FP]) ?`);

function prefixed(pattern: RegExp, more: (match: RegExpExecArray) => Omit<Unwrapped, 'text'>): Wrapper {
  return (line) => {
    const match = pattern.exec(line);
    return match ? { text: line.slice(match[0].length), ...more(match) } : undefined;
  };
}

function docker(line: string): Unwrapped | undefined {
  const record = line.startsWith('{"log":') && withJson(line, (value) => value);
  if (!isObject(record) || typeof record.log !== 'string' || !('stream' in record)) return undefined;
  return { text: record.log.replace(/\r?\n$/, ''), partial: !record.log.endsWith('\n') };
}

export const WRAPPERS: Record<string, Wrapper> = {
  docker,
  cri: prefixed(CRI, ([, tag]) => ({ partial: tag === 'P' })),
  compose: prefixed(COMPOSE, ([, source]) => ({ source })),
  syslog: prefixed(SYSLOG, ([, modern, classic]) => ({ source: modern ?? classic })),
};

let lastHead = { head: '', inside: new Map<Wrapper, string | undefined>() };

/** What is inside the first lines, if one of the very first is wrapped so. Every format asks this of the same head. */
export function unwrappedHead(head: string, wrapper: Wrapper): string | undefined {
  if (lastHead.head !== head) lastHead = { head, inside: new Map() };
  if (!lastHead.inside.has(wrapper)) {
    const lines = head.split(/\r?\n/, 5).some(wrapper)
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
    timeOrigin: format.timeOrigin && ((state) => format.timeOrigin!(innerOf(state))),
    fits(head) {
      const inside = unwrappedHead(head, wrapper);
      // A program often says a few things in plain words as it starts.
      return (
        inside !== undefined &&
        (format.name === 'jsonl' ? /^\{/m.test(inside) : (format.fits?.(inside) ?? true))
      );
    },
    parser(state, context) {
      const inner = format.parser(innerOf(state), context);
      let held = (state as State | null)?.held ?? '';
      return {
        parse(line, number) {
          const { text, partial, source } = wrapper(line) ?? {};
          if (text === undefined) return `this is not a line as ${name} writes them`;
          const tooLong = held.length + text.length > MAX_RECORD_BYTES;
          const whole = held + text;
          held = partial && !tooLong ? whole : '';
          if (tooLong) return TOO_LONG;
          const parsed = partial || !whole.trim() ? undefined : inner.parse(whole, number);
          if (source)
            for (const row of [parsed].flat()) if (typeof row === 'object') row.log_source ??= source;
          return parsed;
        },
        isWhole: (line) => inner.isWhole(held + (wrapper(line)?.text ?? '')),
        state: (): State => ({ inner: inner.state(), held }),
      };
    },
  };
}
