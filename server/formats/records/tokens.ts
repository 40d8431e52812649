import { timeIn } from '../values/event-time.ts';
import { METHODS } from '../values/shapes.ts';
import { ZONE_NAMES } from '../values/timestamps.ts';

const MAX_TOKENS = 100;
export const MAX_LINE = 16 * 1024;

/** A value in a line, without the quotes, brackets or label around it. */
export interface Token {
  text: string;
  start: number;
  end: number;
  /** What the line itself calls it, as in `rt=0.1` or `[Length 5]`. */
  label?: string;
}

/** In the order in which they are tried. */
const DELIMITERS = ['\t', '\x01', '|', ';', '#', '~', '^', ','];

const CLOCK = String.raw`\d\d?:\d\d:\d\d(?:[.,]\d{1,12})?(?: ?[AP]M)?(?:Z| ?[+-]\d\d:?\d\d| GMT[+-]\d{4}| (?:${ZONE_NAMES}))?`;
const DATE = String.raw`\d{4}[-/.]\d\d[-/.]\d\d|(?:20)?[2-9]\d[01]\d[0-3]\d|\p{L}{3,9}[-/ ]\d\d?(?:[-/]|,? )\d{4}|\d\d?[-/.](?:\d\d?|\p{L}{3,9}\.?)[-/.]\d{4}|\d\d/\d\d/\d\d|(?:\w{3}, )?\d\d? \w{3} \d{4}`;
const TIME = String.raw`(?:${DATE})(?:[T :_\t]| - |, )${CLOCK}|(?:\w{3} )?\w{3} [ \d]?\d ${CLOCK} \d{4}`;
const ONE_TIME = new RegExp(`^(?:${TIME}|[^\\s"[\\](){},|]+)$`, 'u');

/** Whether a time, as it is written, is one token among words. */
export const isOneToken = (time: string): boolean => ONE_TIME.test(time);

/** A date and a time of day, with a space in place of the delimiter between them. */
export const inOneCell = (time: string): string => time.replace(/(?<=\d)[^\w :.,-](?=\d\d:\d\d:)/, ' ');

/** A word before a colon may be a host, or the end of a prefix. These are labels. */
const LABEL = String.raw`[a-z]+(?:_[a-z]+)+|[Ss]tatus|[Bb]ytes|[Ss]ize|[Dd]uration|[Ll]atency|[Ee]lapsed|[Cc]lient|[Hh]ost|[Mm]ethod|[Pp]ath|ip|IP|rt`;
/** These are labels only before a number. */
const NUMBER_LABEL = '[Tt]ime|[Tt]ook|[Ll]en(?:gth)?|[Cc]ode|[Cc]ost';
const ADDRESS = String.raw`[\da-f.:]{7,45}`;

/** In the order in which they are tried. The value is the group `value`, or the whole match. */
const ATOMS = [
  // JSON after a prefix, or a Python dictionary.
  String.raw`(?<=[{,] ?)(?<mark>["'])(?<label>[\w.@-]{1,64})\k<mark>: ?(?<open>["']?)(?<value>(?<=["'])(?:(?!\k<open>)[^\\]|\\.)*|[\w.+-]*)\k<open>`,
  String.raw`\\"(?<value>.*?)\\"`,
  String.raw`(?<=^| )'(?<value>[^']*)'(?= |$)`,
  String.raw`(?<=^| )<(?<value>[^<>]*)>(?= |$)`,
  String.raw`(?<label>[A-Za-z][\w.-]{0,63})[=:] ?"(?<value>(?:[^"\\]|\\.)*)"`,
  String.raw`(?<label>[A-Za-z][\w.-]{0,63})=(?<value>[^\s,"]*)`,
  // Quotes that hold the status as well as the request are taken apart.
  String.raw`(?<! HTTP/\d(?:\.\d)? \d{3} \d+)"(?!(?:${METHODS}) \S+ HTTP/\d(?:\.\d)? \d{3} \d)(?<value>(?:[^"\\]|\\.)*)(?:"|$)`,
  String.raw`(?<label>${LABEL}): ?(?<value>[^\s,"[\]()]+)`,
  String.raw`(?<label>${NUMBER_LABEL}): ?(?<value>\d{1,9}(?:\.\d+)?[a-zµμ]{0,12})(?![^\s,\])])`,
  String.raw`(?<label>[a-z]+(?:_[a-z]+)+|msec(?= \d{10})) (?<value>\d+(?:\.\d+)?|-)(?= |$)`,
  TIME,
  String.raw`\[(?<label>[A-Z][\w-]{1,30}):? (?<value>[^\s\]]+)\]`,
  // An agent outside quotes goes on for as long as there are products and comments.
  String.raw`Mozilla/\d\.\d(?: \([^()]*(?:\([^()]*\)[^()]*)?\)| [A-Za-z][\w.-]*/[\w.+-]+| (?:Mobile|Safari|like Gecko)(?= |$)(?!/))+`,
  String.raw`${ADDRESS}(?:, ?${ADDRESS})+(?![^\s"\]])`,
  // The first of two durations, as in `0.120sec/0.004sec`.
  String.raw`\d+\.\d+(?:sec|ms|s)(?=/\d)`,
  // A user and the address that they come from.
  String.raw`[\w.-]*@(?<value>\d{1,3}(?:\.\d{1,3}){3})(?![\w.])`,
  // Squid's `TCP_MISS/200`.
  String.raw`[A-Z_]{3,40}(?=/\d{3} )|(?<=[A-Z]/)\d{3}(?= )`,
  String.raw`(?<=[[(])(?:https?:/)?/[^\s"]*(?=[\])](?:[ ,[]|$))`,
  String.raw`(?<![A-Z])(?:https?:/|(?:[a-z\d-]+\.)+[a-z]{2,}(?::\d+)?)?/(?:[^\s",]|,(?! ))*`,
  String.raw`\[[\da-f:]+\]:\d+|[^\s"[\](){},|/][^\s"[\](){},|]*`,
].map((pattern) => new RegExp(pattern, 'duy'));

function tokenAt(line: string, at: number): { token: Token; next: number } | undefined {
  for (const atom of ATOMS) {
    atom.lastIndex = at;
    const match = atom.exec(line);
    if (!match) continue;
    const [start, end] = match.indices!.groups?.value ?? match.indices![0]!;
    return {
      token: { text: line.slice(start, end), start, end, label: match.groups?.label },
      next: atom.lastIndex,
    };
  }
  return undefined;
}

function words(line: string, from = 0, to = line.length): Token[] {
  const [tokens, text] = [[] as Token[], line.slice(0, to)];
  for (let at = from; at < to && tokens.length < MAX_TOKENS;) {
    const found = text[at] === ' ' ? undefined : tokenAt(text, at);
    if (found) tokens.push(found.token);
    at = found?.next ?? at + 1;
  }
  return tokens;
}

const WORDS_IN_A_CELL = new RegExp(`^(${METHODS}) +["/](?!.* HTTP/)|^"[^"]*" +\\S|^\\[\\w+\\] \\d`);

/** A cell's text, and the padding and the quote or bracket before it. */
function unpadded(cell: string): { before: string; text: string } {
  const inner = cell.trim();
  const isBracketed = inner.startsWith('[') && inner.endsWith(']');
  const opens = inner.startsWith('"') || (isBracketed && !/[[\]]/.test(inner.slice(1, -1)));
  const closes = inner.length > Number(opens) && (inner.endsWith('"') || isBracketed);
  const start = cell.length - cell.trimStart().length + Number(opens);
  return { before: cell.slice(0, start), text: inner.slice(Number(opens), closes ? -1 : undefined) };
}

function cells(line: string, delimiter: string): Token[] {
  const tokens: Token[] = [];
  const mark = delimiter === '^' ? '\\^' : delimiter;
  for (const { 0: whole, index } of line.matchAll(
    new RegExp(`(?<=^|[${mark}])(?:(?<!\\\\)"(?:[^"\\\\]|\\\\.)*"|\\([^()]*\\)|[^${mark}])*`, 'g'),
  )) {
    if (tokens.length > MAX_TOKENS) break;
    const { before, text } = unpadded(whole);
    const [start, previous] = [index + before.length, tokens.at(-1)];
    const [, label = '', opening = '', value = text] =
      /^(?:([A-Za-z][\w.-]{0,63})[=:](?!\/\/|[\da-f]*:[\da-f:]*$)(\[(?=.*\]$)|"(?=.*$))?)?(.*)$/s.exec(text)!;
    const closing = opening === '[' ? 1 : 0;
    // A date and its time of day may be two cells.
    if (previous && /^\d\d:\d\d:\d\d/.test(text) && timeIn(`${previous.text} ${text}`) !== undefined)
      Object.assign(previous, {
        text: line.slice(previous.start, start + text.length),
        end: start + text.length,
      });
    else if (WORDS_IN_A_CELL.test(whole.trim())) tokens.push(...words(line, index, index + whole.length));
    else
      tokens.push({
        text: value.slice(0, value.length - closing),
        start: start + text.length - value.length,
        end: start + text.length - closing,
        label: label || undefined,
      });
  }
  return tokens.slice(0, MAX_TOKENS);
}

/** What a line's fields are between, if that is not spaces. */
export function delimiterOf(line: string): string | undefined {
  const bare = line.replace(/(?<!\\)"(?:[^"\\]|\\.)*"|\([^()]*\)/g, '');
  const count = (delimiter: string) => bare.split(delimiter).length - 1;
  return DELIMITERS.find(
    (delimiter) =>
      count(delimiter) >= 3 &&
      (delimiter < ' ' || count(delimiter) >= count(' ') / 4) &&
      (delimiter !== ',' || count(',') > count(' ')),
  );
}

export const tokenise = (line: string, delimiter: string | undefined): Token[] =>
  delimiter ? cells(line, delimiter) : words(line);

/** The text before each token, and after the last. Lines with the same literals have the same layout. */
export const literalsOf = (line: string, tokens: Token[]): string[] => [
  ...tokens.map(({ start }, index) => line.slice(tokens[index - 1]?.end ?? 0, start)),
  line.slice(tokens.at(-1)?.end ?? 0),
];
