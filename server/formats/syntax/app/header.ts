// Tells the labels at the start of a record from its message. In doubt, text stays in the message.

import { outcomeOf } from '../../values/outcome.ts';
import { findStamp, type Stamp } from './stamp.ts';

const LEVELS =
  'trace|trce|trc|debug\\d?|dbug|dbg|verbose|vrb|fine(?:r|st)?|config|info(?:rmation)?|inf|notice|note|log|system|warn(?:ing)?|wrn|error|eror|err|erro|fail|severe|crit(?:ical)?|alert|emerg(?:ency)?|fatal|fata|ftl|panic|statement|detail|hint|context';

/** A level among a record's labels: in capitals, or else set off by marks or by its place. */
const LEVEL = new RegExp(String.raw`(?<=^|[\s[(<|.:])(?:${LEVELS})(?=$|[\s\])>|:,])`, 'gi');
const LETTER = /^[\s\d]*\s([VDIWEF])[ /](?=\S)|^\s*[[|]([VDIWEF])[\]|]/;
const LEVEL_FIRST = new RegExp(String.raw`^\[?(${LEVELS})(?:\]:?|:|\s)\s*`, 'i');
const LETTER_LEVELS: Record<string, string> = {
  V: 'ok',
  D: 'ok',
  I: 'ok',
  W: 'warning',
  E: 'error',
  F: 'error',
};
const SEVERITIES = ['emerg', 'alert', 'crit', 'err', 'warning', 'notice', 'info', 'debug'];
const MAX_LABELS = 140;

const BRACKETS = String.raw`\[(?:[^[\]]|\[[^[\]]*\]){0,300}\]`;

const LABEL = new RegExp(
  [
    String.raw`[\s\]):,>]+`,
    String.raw`(?:-{1,3}|\|)(?=\s)|\|`,
    String.raw`(?!\[\]|\[["{])${BRACKETS}`,
    String.raw`#?\d+(?=\s+(?:---|\[|\S+:\d+\])|\])`,
    // A logger: a dotted name or a place in the code, or one word between separators.
    String.raw`(?<logger>[\w/-]+\.\w{1,5}:\d+|(?![\w$.]*(?:Exception|Error):)[A-Za-z_][\w$-]*(?:(?:\.|::)[\w$-]+)+(?=:?\s|\[)|(?<=[-|] )[\w:.-]+(?= +[-|] )|(?<=\] )[\w$]+(?= +[-:] )|(?<=\|)[\w.]+(?=\|))`,
  ].join('|'),
  'y',
);

const SYSLOG =
  /^ (?:(?<host>[\w.:/@-]+) )?(?<tag>[^\s:[\]]{1,64}(?: [\w.]+){0,2}?)(?:\[(?<pid>\w+)\](?: \([^)]*\))?:?|:)(?: |$)/;

/** rsyslog keeps the space that followed the tag, so a message may begin with one that is no indent. */
const SYSLOG_5424 =
  /^ (?<host>\S+) (?<tag>\S+) (?<pid>\S+) \S+ (?:-|(?<data>(?:\[(?:\\.|[^\]\\])*\])+))(?: {1,2}\ufeff?|$)/;

export interface Header {
  level?: string;
  logger?: string;
  /** The other labels, as they were written. */
  context?: string;
  source?: string;
  message: string;
  /** Whether syslog has put it before each line, also those of a stack trace. */
  isPerLine?: boolean;
}

export const outcomeOfLevel = (level: string): string =>
  LETTER_LEVELS[level] ?? outcomeOf(level) ?? (/^(erro|fata)$/i.test(level) ? 'error' : 'ok');

const tidied = new Map<string, string | undefined>();

/** A log has few different labels, so the answers are kept. */
function tidy(labels: string): string | undefined {
  if (tidied.has(labels)) return tidied.get(labels);
  if (tidied.size >= 1000) tidied.clear();
  const text = /\w/.test(labels)
    ? labels.replace(/\s+/g, ' ').replace(/^[\s\]|:,>-]+|(?<![\s[|:,<-])[\s[|:,<-]+$/g, '')
    : undefined;
  if (labels.length <= 1000) tidied.set(labels, text);
  return text;
}

/** The labels that `text` begins with, and its message. */
function labelled(text: string, earlier: string, level?: string): Header {
  let [at, context, logger] = [0, earlier, undefined as string | undefined];
  for (let found; (LABEL.lastIndex = at), (found = LABEL.exec(text)); at = LABEL.lastIndex) {
    const name = found.groups!.logger;
    if (name && (logger || at + name.length === text.length)) break;
    if (name) logger = name;
    else context += found[0];
  }
  return { level, logger, context: tidy(context), message: text.slice(at) };
}

function levelIn(text: string): RegExpExecArray | undefined {
  const labels = text.slice(0, MAX_LABELS);
  LEVEL.lastIndex = 0;
  for (let found; (found = LEVEL.exec(labels));) {
    const [word] = found;
    const before = labels.slice(0, found.index);
    if (before.length > 3 && /(^|\s)[A-Za-z]+ [a-z]+ /.test(before.replace(/\[[^\]]*\]/g, '|')))
      return undefined;
    const isMarked = /[[<|(]\s*$/.test(before) && /^\s*[\]>|)]/.test(labels.slice(found.index + word.length));
    if (
      word === word.toUpperCase() ||
      isMarked ||
      (/^[\s\]|,:-]*$/.test(before) && /^(:|\s\s|\t| [-|[])/.test(labels.slice(found.index + word.length)))
    )
      return found;
  }
  return undefined;
}

function ofSyslog(lead: string, rest: string): Header | undefined {
  const found = (/^<\d+>1 $/.test(lead) ? SYSLOG_5424 : SYSLOG).exec(rest);
  if (!found) return undefined;
  const { host, tag, pid, data } = found.groups!;
  if ([host, tag].some((word) => word && LEVEL_FIRST.test(`${word} `) && word === word.toUpperCase()))
    return undefined;
  // rsyslog spells out a message's line breaks and tabs.
  const message = rest.slice(found[0].length).replaceAll('#012', '\n').replaceAll('#011', '\t');
  const priority = /^<(\d+)>/.exec(lead)?.[1];
  const own =
    findStamp(message, 0)?.start === 0
      ? levelIn(message)?.[0]
      : /^\S+[:\]]|^[A-Z]+ /.test(message)
        ? LEVEL_FIRST.exec(message)?.[1]
        : undefined;
  return {
    level: own ?? (priority && SEVERITIES[+priority % 8]),
    logger: tag === '-' ? undefined : tag,
    source: host === '-' ? undefined : host,
    context: tidy([priority ? '' : lead, pid, data].join(' ')),
    message,
    isPerLine: true,
  };
}

export function headerOf(line: string, { start, end, parts }: Stamp): Header {
  const [lead, rest] = [line.slice(0, start), line.slice(end)];
  if (parts.letter) return labelled(rest, '', parts.letter);
  const maySyslog =
    lead[0] === '<' ||
    (parts.name
      ? !parts.year && !parts.late
      : start === 0 &&
        line[10] === 'T' &&
        parts.zone !== undefined &&
        /^ \S+ \S+(\[\d+\])?: /.test(rest) &&
        !levelIn(rest.slice(0, rest.indexOf(': ') + 1)));
  const syslog = maySyslog && ofSyslog(lead, rest);
  if (syslog) return syslog;
  const early = lead.length > 3 ? levelIn(lead) : undefined;
  if (early) return labelled(rest, lead.replace(early[0], ''), early[0]);
  const late = levelIn(rest);
  if (late)
    return labelled(
      rest.slice(late.index + late[0].length),
      `${lead} ${rest.slice(0, late.index).replace(/\.$/, '')}`,
      late[0],
    );
  const letter = LETTER.exec(rest);
  return letter
    ? labelled(
        rest.slice(letter[0].length),
        `${lead} ${letter[0].replace(/[A-Z]/, '')}`,
        letter[1] ?? letter[2],
      )
    : labelled(rest, lead);
}

/** A line that has no time and begins with a level, as Python's and .NET's default loggers write it. */
export function levelFirst(line: string): Header | undefined {
  const found = LEVEL_FIRST.exec(line);
  if (
    !found ||
    /^(Error|panic):/.test(line) ||
    !(/[:\]]/.test(found[0]) || found[1] === found[1]!.toUpperCase())
  )
    return undefined;
  const [named = '', logger] =
    /^([\w.]+):(?=\S)/.exec(found[0].endsWith(':') ? line.slice(found[0].length) : '') ?? [];
  const rest = line.slice(found[0].length + named.length);
  return logger ? { level: found[1], logger, message: rest } : labelled(rest, '', found[1]);
}
