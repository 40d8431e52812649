import type { Json } from '../../../../../shared/columns.ts';
import type { Row } from '../../../../events/row.ts';
import { setOutput } from '../../../layouts/field-types.ts';
import { describeLayout, type Layout } from '../../../layouts/layout.ts';
import { delimiterOf, literalsOf, MAX_LINE, tokenise, type Token } from '../../../records/tokens.ts';
import { parseCombined } from '../../../values/common-log.ts';
import { AMBIGUOUS } from '../../../values/event-time.ts';
import { ACCESS_COLUMNS, extraValue } from '../../../values/request.ts';
import type { TimeSettings } from '../../../values/settings.ts';
import { dateOrderOf } from '../../../values/timestamps.ts';
import { hasClosedQuotes, type Format } from '../../format.ts';
import { combined } from '../combined.ts';
import { assignRoles, type Assigned } from './assign.ts';

const SAMPLE_LINES = 200;
const MAX_SHAPES = 12;
const IS_JSON = /^[\s[]*\{\s*"/;
const NOT_A_REQUEST = 'this is not a request with a time, as the other lines are';

/** Lines with the same literals, and what their fields fill. `spans` is how far into each value its last space is. */
type Shape = Assigned & { literals: string[]; spans: number[] };
type State = { delimiter?: string; dateOrder?: TimeSettings['dateOrder']; shapes: Shape[] };

/** Padding varies from line to line, and does not make another shape. */
const keyOf = (literals: string[]): string => literals.join('\0').replace(/ +/g, ' ');

function fill({ outputs }: Shape, tokens: Pick<Token, 'text'>[], settings?: TimeSettings): Row | string {
  const row: Row = { time: NaN };
  const writes = tokens.flatMap(({ text }, index) => outputs[index]!.map((output) => ({ text, output })));
  for (const { text, output } of writes.sort((a, b) => (a.output.order ?? 0) - (b.output.order ?? 0))) {
    const reason = setOutput(row, output, text, settings);
    if (reason) return reason;
  }
  return row;
}

/** The columns in which the combined format has these lines' further fields. They keep those names. */
function releasedNames(lines: { line: string; tokens: Token[] }[]): (string | undefined)[] {
  const rows = lines
    .map(({ line }) => parseCombined(line))
    .map((parsed) => (typeof parsed === 'string' ? undefined : parsed.row));
  const extras = Object.keys(rows[0] ?? {}).filter(
    (name) => !Object.hasOwn(ACCESS_COLUMNS, name) && !/^(time|port|request)$/.test(name),
  );
  const names: (string | undefined)[] = [];
  let before = lines[0]!.tokens.length;
  for (const name of extras.reverse()) {
    const place = lines[0]!.tokens.findLastIndex(
      (_, index) =>
        index < before &&
        lines.every(({ tokens }, at) => !rows[at] || rows[at][name] === extraValue(tokens[index]!.text)),
    );
    if (place >= 0) names[(before = place)] = name;
  }
  return names;
}

function shapeOf(lines: { line: string; tokens: Token[] }[], settings: TimeSettings): Shape | undefined {
  const { line, tokens } = lines[0]!;
  const literals = literalsOf(line, tokens);
  const assigned =
    tokens.length > 0
      ? assignRoles(
          lines.map(({ tokens }) => tokens),
          literals,
          settings,
          releasedNames(lines),
        )
      : undefined;
  const spanOf = ({ text }: Token, index: number) =>
    assigned!.outputs[index]![0]!.column === 'time' ? text.search(/\s\S*$/) + 1 : 0;
  return assigned && { ...assigned, literals, spans: tokens.map(spanOf) };
}

function shapesIn(sample: string[], delimiter: string | undefined, settings: TimeSettings) {
  const groups = new Map<string, { line: string; tokens: Token[] }[]>();
  for (const line of sample) {
    const tokens = tokenise(line, delimiter);
    const key = keyOf(literalsOf(line, tokens));
    (groups.get(key) ?? groups.set(key, []).get(key)!).push({ line, tokens });
  }
  const found = [...groups.values()]
    .sort((a, b) => b.length - a.length)
    .flatMap((lines) => {
      const shape = shapeOf(lines, settings);
      return shape ? { shape, lines } : [];
    });
  // One line that mentions a request does not make a file an access log.
  const requests = found.reduce((sum, { lines }) => sum + lines.length, 0);
  return requests >= Math.min(3, sample.length / 2) && requests >= sample.length / 10
    ? found.slice(0, MAX_SHAPES)
    : [];
}

let last: { head: string; dateOrder?: string; state: State; lines: string[] } | undefined;

/** The shapes of the requests in an input's first lines, the commonest first, and that one's lines. */
function learn(head: string, settings: TimeSettings): { state: State; lines: string[] } {
  head = head.replace(/^\ufeff/, '').trimStart();
  if (last?.head === head && last.dateOrder === settings.dateOrder) return last;
  const all = head.split(/\r?\n/);
  const sample = all
    .slice(0, Math.max(1, Math.min(SAMPLE_LINES, all.length - 1)))
    .filter((line) => line.length < MAX_LINE && /\d/.test(line) && !IS_JSON.test(line));
  // One date that can only be read one way settles the others, and those of later lines.
  const dates = sample.flatMap(
    (line) => /(?<![\d/.-])\d\d?([/-])\d\d?\1\d{4}(?=\D{1,3}\d\d?:\d\d:)/.exec(line)?.[0] ?? [],
  );
  const dateOrder = settings.dateOrder ?? dates.map(dateOrderOf).find(Boolean);
  const delimiters = sample.map(delimiterOf);
  const delimiter = delimiters.find(
    (one) => one && delimiters.filter((other) => other === one).length >= sample.length / 2,
  );
  const tries = [...new Set([delimiter, undefined])].map((one) => ({
    delimiter: one,
    kept: shapesIn(sample, one, { ...settings, dateOrder }),
  }));
  const { kept, delimiter: used } = tries.find(({ kept }) => kept.length > 0) ?? tries[0]!;
  const state = { delimiter: used, dateOrder, shapes: kept.map(({ shape }) => shape) };
  const guess = {
    head,
    dateOrder: settings.dateOrder,
    state,
    lines: kept[0]?.lines.map(({ line }) => line) ?? [],
  };
  last = guess;
  return guess;
}

function layoutOf({ literals, outputs, names, spans }: Shape, delimiter: string | undefined): Layout {
  // The scanner takes a value outside quotes only if it is one token, as it would be here.
  const isBare = (index: number) => outputs[index]![0]!.column !== 'time' && !literals[index]!.endsWith('"');
  const fields = outputs.map((filled, index) => ({
    name: names[index],
    outputs: filled,
    after: literals[index + 1]!,
    minLength: spans[index],
    plainOnly: isBare(index) ? (delimiter ?? ' ') : undefined,
  }));
  return { syntax: delimiter ? 'text' : 'words', lead: literals[0]!, fields };
}

const describe = (shape: Shape, delimiter?: string) => {
  const { lead, fields } = layoutOf(shape, delimiter);
  const described = describeLayout({
    lead,
    fields: fields.map((field) => ({ ...field, name: `<${field.name}>` })),
  });
  const roles = described.roles.map((role) => ({
    ...role,
    field: `field ${fields.findIndex(({ name }) => `<${name}>` === role.field) + 1}`,
  }));
  return { ...described, roles, unclear: shape.unclear };
};

const PLAIN =
  /^[\da-f.:]+ - \S+ \[\d\d\/[A-Z][a-z]{2}\/\d{4}:[\d:]{8} [+-]\d{4}\] "[^"]*" \S+ \S+( "(-|[a-z]+:[^"]*|)" "[^"]*"( "-")?( \d{1,6}\.\d{3})?)?\r?$/;

const isPlain = (head: string): boolean =>
  head.includes('\n') &&
  head
    .split('\n', SAMPLE_LINES)
    .slice(0, -1)
    .every((line) => PLAIN.test(line));

const fitsInSomeOrder = (head: string): boolean =>
  (['dmy', 'mdy'] as const).some((dateOrder) => learn(head, { dateOrder }).state.shapes.length > 0);

/** Requests in a layout that no format knows, found from a sample of lines. */
export const inferred: Format = {
  name: 'inferred',
  declared: ACCESS_COLUMNS,
  fits: (head) => !isPlain(head) && fitsInSomeOrder(head),
  learn(head, settings) {
    const { state } = learn(head, settings);
    return state.shapes.length > 0 || !fitsInSomeOrder(head)
      ? { state: state as Json }
      : { problem: `its dates ${AMBIGUOUS}` };
  },
  parser(given, settings) {
    const { delimiter, dateOrder, shapes: learnt = [] } = (given ?? {}) as Partial<State>;
    const context = { ...settings, dateOrder: settings?.dateOrder ?? dateOrder };
    const shapes = new Map(learnt.map((shape) => [keyOf(shape.literals), shape]));
    let used: Shape | undefined;

    function parse(line: string): Row | string {
      const tokens = line.length < 4 * MAX_LINE ? tokenise(line, delimiter) : [];
      const key = keyOf(literalsOf(line, tokens));
      used = shapes.get(key);
      const row = used && fill(used, tokens, context);
      if (row) return row;
      // One line cannot tell a unit or a proxy, so what it shows is not kept for others.
      const own = shapeOf([{ line, tokens }], context);
      return own ? fill(own, tokens, context) : NOT_A_REQUEST;
    }

    return {
      parse: (line) => (line.startsWith('#') ? undefined : parse(line)),
      layout: (line) =>
        used && layoutOf({ ...used, literals: literalsOf(line, tokenise(line, delimiter)) }, delimiter),
      isWhole: (line) => typeof parse(line) === 'object' && used !== undefined && hasClosedQuotes(line),
      state: () => ({ delimiter, dateOrder, shapes: learnt }) as Json,
      interpret: () => learnt.slice(0, 1).map((shape) => describe(shape, delimiter)),
    };
  },
};

/** What the sample shows, unless every line is plainly a combined one. */
const doubtsIn = (head: string) => (isPlain(head) ? undefined : learn(head, {}));

/** The combined format, where the sample bears it out: each role that it shows is the same in what that format reads. */
export const checkedCombined: Format = {
  ...combined,
  fits(head) {
    const { state, lines = [] } = doubtsIn(head) ?? {};
    const [shape] = state?.shapes ?? [];
    const emptied = shape?.unclear.some(({ role }) => role === 'bytes') ? ['bytes'] : [];
    const agrees = (line: string) => {
      const [theirs, ours] = [parseCombined(line), fill(shape!, tokenise(line, state!.delimiter))];
      if (typeof theirs === 'string' || typeof ours === 'string') return typeof ours === 'string';
      const differs = (column: string) =>
        (ours[column] ?? null) !== null && ours[column] !== theirs.row[column];
      const isMisread = (column: string) =>
        (theirs.row[column] ?? null) !== null && (ours[column] ?? null) === null;
      return (
        !Object.keys(ACCESS_COLUMNS).some(differs) &&
        ![...emptied, 'duration_ms'].some(isMisread) &&
        !(isMisread('user') && String(theirs.row.user).length > 20)
      );
    };
    return lines.filter(agrees).length >= 0.8 * lines.length;
  },
  unclear: (head) => doubtsIn(head)?.state.shapes[0]?.unclear ?? [],
};
