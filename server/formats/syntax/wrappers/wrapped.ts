import type { Json } from '../../../../shared/columns.ts';
import type { ParseContext } from '../../values/settings.ts';
import { StampReader } from '../app/stamp.ts';
import { takesAnyLine, withOuter, type Format, type Parser } from '../format.ts';
import { insideOf, Unwrapper, WRAPPERS, type Partials, type WrapperName } from './registry.ts';

/** Earlier releases held one partial line, as text. */
type State = { inner: Json; held: Partials | string };

function parser(format: Format, name: WrapperName, state: Json, context: ParseContext | undefined): Parser {
  const { inner: saved = null, held = {} } = (state ?? {}) as Partial<State>;
  const unwrapper = new Unwrapper(WRAPPERS[name], typeof held === 'string' ? { '0 ': held } : { ...held });
  const stamps = context && new StampReader(context);
  let stamp: string | undefined;
  // A line with no time of its own, or with no year, takes that from its wrapper.
  const arrival = context && {
    ...context.arrival,
    time: () => (stamp === undefined ? undefined : stamps!.readText(stamp)) ?? context.arrival.time(),
  };
  const inner = format.parser(saved, context && { ...context, arrival: arrival! });
  const isOfMessages = takesAnyLine(inner);
  return {
    parse(line, number) {
      const found = unwrapper.unwrap(line);
      if (found === undefined && !isOfMessages) return `this is not a line as ${name} writes them`;
      if (typeof found === 'string' || found === null) return found ?? undefined;
      const { text, ...outer } = found ?? { text: line };
      if (!text.trim()) return undefined;
      stamp = outer.stamp;
      // Only messages have kept journald's fields beside their own.
      if (name === 'journald' && !isOfMessages) outer.fields = undefined;
      const parsed = inner.parse(text, number, outer);
      // A parser that holds events gives an earlier line's, and has added to it what that line's wrappers said.
      if (inner.release || typeof parsed !== 'object') return parsed;
      return Array.isArray(parsed)
        ? parsed.map((row) => (typeof row === 'string' ? row : withOuter(row, outer)))
        : withOuter(parsed, outer);
    },
    isWhole(line, quietMs) {
      const found = new Unwrapper(WRAPPERS[name], { ...unwrapper.partials }).unwrap(line);
      return inner.isWhole(typeof found === 'object' ? (found?.text ?? '') : '', quietMs);
    },
    state: (): State => ({ inner: inner.state(), held: { ...unwrapper.partials } }),
    timeOrigin() {
      const origin = inner.timeOrigin?.() ?? null;
      return origin?.field === null && stamp !== undefined ? null : origin;
    },
    holdsFor: inner.holdsFor,
    release: inner.release,
    identify: inner.identify,
    declared: inner.declared,
    interpret: inner.interpret,
  };
}

/** `format`, with each line inside a wrapper, and inside any further wrappers that that one holds. */
export function wrapped(format: Format, name: WrapperName): Format {
  const inside = (head: string) => insideOf(head.trimStart(), name)?.head;
  return {
    name: `${format.name} in ${name}`,
    declared: format.declared,
    Splitter: WRAPPERS[name].Splitter,
    fits: (head) => inside(head) !== undefined && (format.fits?.(inside(head)!) ?? true),
    learn:
      format.learn &&
      ((head, settings) => {
        const { state = null, problem } = format.learn!(inside(head) ?? '', settings);
        return { state: { inner: state, held: {} }, problem };
      }),
    guessesDateOrder: (head) => format.guessesDateOrder?.(inside(head) ?? '') ?? false,
    unclear: format.unclear && ((head, settings) => format.unclear!(inside(head) ?? '', settings)),
    parser: (state, context) => parser(format, name, state, context),
  };
}
