// An event as one line of text, whatever its stream.

import {
  EXCEPTION,
  HUB_COLUMNS,
  LEVEL_FIELD,
  LOG_FILE,
  LOG_SOURCE,
  MESSAGE_FIELD,
  OUTCOME,
  type EventRecord,
} from '../../shared/columns.ts';
import { short } from '../../shared/numbers.ts';
import { escapeRegExp } from '../../shared/search.ts';
import { toneOf, toneOfLevel } from '../ui/status.ts';

/** An event in a list. Those of a live view have no `id`. */
export interface Row {
  stream: string;
  id?: string;
  fields: EventRecord;
}

export interface Line {
  /** Its status or level. */
  badge?: { text: string; tone?: number };
  source: string;
  text: string;
  /** What follows the text and matters less. */
  aside: string;
  /** Where a word was found, if the text does not show it. */
  elsewhere?: string;
}

/** A match further into a text than this might be cut off, so the text then starts just before it. */
const IN_SIGHT = 90;
const LEAD = 24;
const MAX_LENGTH = 400;
const UNLISTED = ['time', LOG_SOURCE, LOG_FILE, OUTCOME, ...HUB_COLUMNS];

/** Finds any of the words, in any letter case. The longest is tried first. */
export function patternFor(words: string[]): RegExp | undefined {
  const escaped = words.toSorted((a, b) => b.length - a.length).map(escapeRegExp);
  return escaped.length > 0 ? new RegExp(`(${escaped.join('|')})`, 'i') : undefined;
}

function excerpt(text: string, pattern: RegExp | undefined, inSight: number): string {
  const at = pattern ? text.search(pattern) : -1;
  const start = at > inSight ? at - Math.min(LEAD, inSight) : 0;
  return (start > 0 ? '…' : '') + text.slice(start, start + MAX_LENGTH).replace(/(?<!\s)\s*\n\s*/g, ' ⏎ ');
}

/** A crash may follow a line of any level. A red INFO would puzzle, so the outcome then stands in for the level. */
function badgeOf(level: unknown, outcome: unknown): Line['badge'] {
  const trouble = outcome === 'ok' ? undefined : outcome;
  const shown = trouble === undefined || toneOf(trouble) === toneOfLevel(level) ? level : trouble;
  return shown === undefined
    ? undefined
    : { text: String(shown), tone: toneOf(trouble) ?? toneOfLevel(level) };
}

/** A crash follows whatever was logged last, so the line that names it is shown too. */
function withThrown(message: string, fields: EventRecord): string {
  const type = String(fields[EXCEPTION] ?? '');
  if (message.includes(type)) return message;
  const lines = String(fields.stack ?? '').split('\n');
  return `${message}\n${lines.findLast((line) => !/^\s/.test(line) && line.includes(type)) ?? type}`;
}

function partsOf(fields: EventRecord): Pick<Line, 'badge' | 'text' | 'aside'> {
  const { method, path, query, status, client, duration_ms: took } = fields;
  if (typeof status === 'number' && !('pattern' in fields) && (path !== undefined || client !== undefined))
    return {
      badge: { text: String(status), tone: toneOf(status) },
      text: [method, `${path ?? '–'}${query ? `?${query}` : ''}`].filter(Boolean).join(' '),
      aside: [client, typeof took === 'number' && short(took, 'ms'), fields[EXCEPTION]]
        .filter(Boolean)
        .join(' · '),
    };
  const named = (pattern: RegExp) =>
    Object.entries(fields).find(([name]) => pattern.test(name.replace(/^properties\./, '')))?.[1];
  const [message, badge] = [
    fields.message ?? named(MESSAGE_FIELD),
    badgeOf(named(LEVEL_FIELD), fields[OUTCOME]),
  ];
  if (message !== undefined)
    return { badge, text: withThrown(String(message), fields), aside: String(fields.logger ?? '') };
  const pairs = Object.entries(fields).filter(([name]) => !UNLISTED.includes(name));
  return { badge, text: pairs.map(([name, value]) => `${name}=${value}`).join('  '), aside: '' };
}

export function lineOf({ stream, fields }: Row, words: string[]): Line {
  const { badge, text, aside } = partsOf(fields);
  const [given, file] = [fields[LOG_SOURCE], fields[LOG_FILE]];
  // A source that is only a file's folder says less than the file's path.
  const source = String(String(file).startsWith(`${given}/`) ? file : (given ?? file ?? stream));
  const shown = excerpt(text, patternFor(words), IN_SIGHT);
  const inSight = `${shown} ${badge?.text ?? ''} ${source} ${aside}`.toLowerCase();
  const hidden = patternFor(words.filter((word) => !inSight.includes(word.toLowerCase())));
  const [name, value] =
    Object.entries(fields).find(
      ([name, value]) => name !== 'time' && name !== LOG_FILE && hidden?.test(String(value)),
    ) ?? [];
  return {
    badge,
    source,
    text: shown,
    aside,
    elsewhere: name && `${name}: ${excerpt(String(value), hidden, 12)}`,
  };
}
