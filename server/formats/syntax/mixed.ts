import type { Json } from '../../../shared/columns.ts';
import { standbyColumn } from '../../../shared/roles.ts';
import type { Row } from '../../events/row.ts';
import { ACCESS_COLUMNS, declaredAfter, declaring } from '../values/request.ts';
import { METHODS } from '../values/shapes.ts';
import type { Format, Parsed } from './format.ts';

/** The state of the input's own parser, and those of the others that it has needed. Without others, it is the first alone. */
type State = { mixed: { own: Json; others: Record<string, Json> } };

/** A guess must find all of these, so that a damaged line of the input's own format stays rejected. */
const WHOLE_REQUEST = ['client', 'method', 'path', 'status'];
const MENTIONS_REQUEST = new RegExp(String.raw`\b(${METHODS})\b`);

const isJsonLine = (line: string): boolean => line.startsWith('{');

function isRequest(events: Parsed, isGuess: boolean): boolean {
  const [parsed] = [events].flat();
  const has = (column: string) =>
    ((parsed as Row)[column] ?? (parsed as Row)[standbyColumn(column)] ?? null) !== null;
  return (
    typeof parsed === 'object' &&
    (isGuess ? WHOLE_REQUEST.every(has) : has('path') && (has('status') || has('method')))
  );
}

/** `format`, where a line that it rejects may be a request in one of `others`. A server's format can be changed under its log. */
export function mixed(format: Format, others: Format[], guesses: Format[]): Format {
  const candidatesFor = (line: string) =>
    isJsonLine(line)
      ? others.filter(({ name }) => name === 'jsonl')
      : MENTIONS_REQUEST.test(line)
        ? [...others.filter(({ name }) => name !== 'jsonl'), ...guesses]
        : [];

  return {
    ...format,
    parser(state, context) {
      const { mixed: saved = { own: state, others: {} } } = (state ?? {}) as Partial<State>;
      const own = format.parser(saved.own, context);
      if (!context?.mayMix) return own;
      const parsers = new Map(
        [...others, ...guesses]
          .filter(({ name }) => name in saved.others)
          .map((other) => [other.name, other.parser(saved.others[other.name]!, context)]),
      );
      let last = own;

      function byOthers(line: string, number?: number): Parsed {
        for (const other of candidatesFor(line)) {
          const known = parsers.get(other.name);
          const isGuess = guesses.includes(other);
          if (
            other.name === format.name ||
            (!known && !isGuess && !isJsonLine(line) && other.fits?.(`${line}\n`) === false)
          )
            continue;
          const parser = known ?? other.parser(null, context);
          const parsed = parser.parse(line, number);
          if (!isRequest(parsed, isGuess)) continue;
          parsers.set(other.name, (last = parser));
          return parsed;
        }
        return undefined;
      }

      const all = () => [own, ...parsers.values()];
      return {
        ...own,
        parse(line, number, outer) {
          const parsed = (last = own).parse(line, number, outer);
          return typeof parsed === 'string' ? (byOthers(line, number) ?? parsed) : parsed;
        },
        // The layout of another text format might also fit lines that are the own format's to read.
        layout: (line) =>
          last === own || format.name === 'jsonl' || isJsonLine(line) ? last.layout?.(line) : undefined,
        revision: () => all().reduce((sum, parser) => sum + (parser.revision?.() ?? 0), 0),
        isWhole: (line) => all().some((parser) => parser.isWhole(line)),
        declared() {
          const ofOthers = [...parsers.values()].flatMap((parser) => Object.keys(parser.declared?.() ?? {}));
          const requests =
            parsers.size > 0 ? declaring(format.declared ?? ACCESS_COLUMNS, ofOthers) : undefined;
          return declaredAfter(requests, own.declared?.());
        },
        state: () =>
          parsers.size === 0
            ? own.state()
            : ({
                mixed: {
                  own: own.state(),
                  others: Object.fromEntries([...parsers].map(([name, parser]) => [name, parser.state()])),
                },
              } satisfies State),
      };
    },
  };
}
