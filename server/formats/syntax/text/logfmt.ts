import type { Json } from '../../../../shared/columns.ts';
import { setField, type Fields, type Row } from '../../../events/row.ts';
import { RecordInterpreter, type RecordState } from '../../meaning/interpreter.ts';
import { literalsOf, tokenise, type Token } from '../../records/tokens.ts';
import { timeIn } from '../../values/event-time.ts';
import { extraValue } from '../../values/request.ts';
import { mayCrash, withCrashes } from '../app/crashes.ts';
import { reportsOf, type Format, type Parser } from '../format.ts';

const PAIR = /(?<=^|\s)([A-Za-z_@][\w.@-]{0,63})=(?:"((?:[^"\\]|\\.)*)"(?=\s|$)|(\S*))/dg;
/** `a=1, b=two words`, as Java writes a map. */
const LISTED_PAIR =
  /(?<=^|[\s{[(])([A-Za-z_@][\w.@-]{0,63})=(?:"((?:[^"\\]|\\.)*)"|(.*?))(?:[,;] (?=[A-Za-z_@][\w.@-]{0,63}=)|[}\]]?$)/dgs;
const MIN_PAIRS = 3;
const MAX_PREFIX = 200;

/** A line's pairs, after a time that may come before them. Nothing unless the pairs are most of the line. */
function pairsOf(line: string): Token[] | undefined {
  const spaced = [...line.matchAll(PAIR)];
  const isListed = spaced.filter(([whole]) => /[,;]$/.test(whole)).length >= Math.max(2, spaced.length / 2);
  const matches = isListed ? [...line.matchAll(LISTED_PAIR)] : spaced;
  const prefix = matches[0]?.index ?? 0;
  const covered = matches.reduce((sum, [whole]) => sum + whole.length + 1, 0);
  if (
    matches.length < MIN_PAIRS ||
    prefix > MAX_PREFIX ||
    covered < 0.9 * (line.length - prefix) ||
    /"|\s\/\S/.test(line.slice(0, prefix))
  )
    return undefined;
  const time = tokenise(line.slice(0, prefix), undefined).find(
    ({ text }) => /\d:\d\d/.test(text) && timeIn(text) !== undefined,
  );
  const pairs = matches.map((match): Token => {
    const [start, end] = match.indices![2] ?? match.indices![3]!;
    return { label: match[1], text: line.slice(start, end), start, end };
  });
  return time && !pairs.some(({ label }) => label === 'time')
    ? [{ ...time, label: 'time' }, ...pairs]
    : pairs;
}

function fieldsOf(pairs: Token[]): Fields {
  const fields: Fields = {};
  for (const { label, text } of pairs) setField(fields, label!, extraValue(text));
  return fields;
}

const linesOf = (head: string): string[] =>
  head
    .replace(/^\ufeff/, '')
    .split(/\r?\n/, 200)
    .filter((line) => line.trim());

/** `key=value` pairs, as Heroku's router and many Go programs write them. Each line needs a time. */
export const logfmt: Format = {
  name: 'logfmt',
  fits: (head) => linesOf(head).filter(pairsOf).length >= Math.max(1, linesOf(head).length / 4),
  learn(head, settings) {
    const sample = head.split('\n', 200).flatMap((text, index) => {
      const pairs = pairsOf(text.trim());
      return pairs ? { fields: fieldsOf(pairs), line: index + 1 } : [];
    });
    const learnt = RecordInterpreter.learn(sample, { ...settings, arrival: { time: () => 0 } });
    return { state: { ...learnt, ...mayCrash(sample.map(({ fields }) => fields)) } as Json };
  },
  parser(state, context = { arrival: { time: Date.now } }) {
    const interpreter = new RecordInterpreter(context, state as RecordState | null);
    const parser: Parser = {
      parse(line, number): Row | string {
        const pairs = pairsOf(line);
        if (!pairs) return 'expected key=value pairs';
        const before = interpreter.times.origin;
        const row = interpreter.interpret(fieldsOf(pairs), number);
        if (typeof row === 'string') return row;
        if (interpreter.times.origin?.field === null)
          return ((interpreter.times.origin = before), 'the line has no time');

        return row;
      },
      layout(line) {
        const pairs = pairsOf(line)!;
        const { outputs, fixed = [] } = interpreter.outputs(fieldsOf(pairs), 'extra') ?? {};
        if (
          !outputs ||
          fixed.length > 0 ||
          !pairs.every(({ label }) => outputs.has(label!)) ||
          new Set(pairs.map(({ label }) => label)).size < pairs.length
        )
          return undefined;
        const [lead = '', ...afters] = literalsOf(line, pairs);
        const fields = pairs.map(({ label, text }, index) => ({
          outputs: outputs.get(label!)!,
          after: afters[index]!,
          minLength: afters[index]![0] === '"' ? 0 : text.lastIndexOf(' ') + 1,
        }));
        return { syntax: 'words', lead, fields };
      },
      isWhole: (line) => pairsOf(line) !== undefined && line.split('"').length % 2 === 1,
      state: () => interpreter.state as Json,
      ...reportsOf(interpreter),
    };
    return withCrashes(parser, state, context, (line) => pairsOf(line) !== undefined);
  },
};
