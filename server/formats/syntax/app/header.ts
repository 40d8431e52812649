// Tells the labels at the start of a record from its message. In doubt, text stays in the message.

import { outcomeOf } from '../../values/outcome.ts';
import type { Stamp } from './stamp.ts';

/** java.util.logging translates its levels. */
const TRANSLATED: Record<string, string> = {
  SCHWERWIEGEND: 'error',
  GRAVE: 'error',
  ALLVARLIG: 'error',
  WARNUNG: 'warning',
  AVERTISSEMENT: 'warning',
  ADVERTENCIA: 'warning',
  ADVERTÊNCIA: 'warning',
  AVVERTENZA: 'warning',
  VARNING: 'warning',
  INFOS: 'ok',
  INFORMACIÓN: 'ok',
  INFORMAÇÕES: 'ok',
  INFORMAZIONI: 'ok',
};

const LEVELS =
  Object.keys(TRANSLATED).join('|') +
  '|trace|trce|trc|debug\\d?|dbug|dbg|verbose|vrb|fine(?:r|st)?|config|info(?:rmation)?|inf|notice|note|log|system|warn(?:ing)?|wrn|error|eror|err|erro|fail|severe|crit(?:ical)?|alert|emerg(?:ency)?|fatal|fata|ftl|panic|statement|detail|hint|context';

/** A level among a record's labels: in capitals, or else set off by marks or by its place. */
const LEVEL = new RegExp(String.raw`(?<=^|[\s[(<|.:])(?:${LEVELS})(?=$|[\s\])>|:,])`, 'gi');
const LETTER = /^[\s\d]*\s([VDIWEF])[ /](?=\S)|^\s*[[|]([VDIWEF])[\]|]/;
const ONLY_LEVEL = new RegExp(`^(?:${LEVELS})$`, 'i');
const LEVEL_FIRST = new RegExp(String.raw`^\[?(${LEVELS})(?:\]:?|:|\s)\s*`, 'i');
const LETTER_LEVELS: Record<string, string> = {
  V: 'ok',
  D: 'ok',
  I: 'ok',
  W: 'warning',
  E: 'error',
  F: 'error',
};
/** PHP's own names for its errors stand where a level would. */
const PHP_LEVEL =
  /^[\s\]]*(?:PHP message: )?PHP (Warning|Notice|Deprecated|Strict Standards|(?:Recoverable fatal|Fatal|Parse) error):/;
/** The level in a message that is JSON or `key=value` pairs. */
const LEVEL_IN_FIELDS = /(?:^|[\s{,])"?(?:level|lvl|severity|levelname)(?:": ?|=)"?(\w{1,12})\b/;
/** A level that is not in capitals is set off from what follows, or is all that comes before the time. */
const AFTER_LEVEL = /^(:|\s\s|\t| [-|[]| ?$| (?=[A-Z]\w*\.[A-Z]))/;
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

export interface Header {
  level?: string;
  logger?: string;
  /** The other labels, as they were written. */
  context?: string;
  message: string;
}

export const outcomeOfLevel = (level: string): string =>
  LETTER_LEVELS[level] ??
  TRANSLATED[level.toUpperCase()] ??
  outcomeOf(level) ??
  (/^(erro|fata)$| error$/i.test(level) ? 'error' : 'ok');

/** Whether a word is a level, as a logger writes it where syslog has a host or a program. */
export const isLevel = (word: string): boolean =>
  ONLY_LEVEL.test(word) && !/^(system|config|log|context|note)$/.test(word);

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
    // eslint-disable-next-line regexp/no-super-linear-move -- the labels are cut to MAX_LABELS
    if (before.length > 3 && /(^|\s)[A-Za-z]+ [a-z]+ /.test(before.replace(/\[[^\]]*\]/g, '|')))
      return undefined;
    const isMarked = /[[<|(]\s*$/.test(before) && /^\s*[\]>|)]/.test(labels.slice(found.index + word.length));
    if (
      word === word.toUpperCase() ||
      isMarked ||
      (/^[\s\]|,:-]*$/.test(before) && AFTER_LEVEL.test(labels.slice(found.index + word.length)))
    )
      return found;
  }
  return undefined;
}

export function headerOf(line: string, { start, end, parts }: Stamp): Header {
  const [lead, rest] = [line.slice(0, start), line.slice(end)];
  if (parts.letter) return labelled(rest, '', parts.letter);
  const php = PHP_LEVEL.exec(rest);
  if (php) return labelled(rest, lead, php[1]);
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

/** The level in a message that has no header: PHP's, or a field of JSON or pairs. */
export function levelWithin(message: string): string | undefined {
  const field = /^(\{|[\w.]+=)/.test(message) ? LEVEL_IN_FIELDS.exec(message)?.[1] : undefined;
  return field && outcomeOf(field) ? field : PHP_LEVEL.exec(message)?.[1];
}
