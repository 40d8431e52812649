import {
  HUB_COLUMNS,
  IGNORED,
  isNumeric,
  labelOfField,
  LOG_FILE,
  OUTCOME,
  type Column,
  type EventRecord,
  type Json,
} from '../../shared/columns.ts';
import { timeIn } from '../formats/values/event-time.ts';
import { wordsOf } from '../formats/values/shapes.ts';

/** With fewer events than this, that no value repeats says nothing. */
const ENOUGH = 20;
const ID_WORDS =
  /(^| )(id|ids|uuid|guid|key|token|hash|sha|etag|seq|sequence|offset|index|counter|nonce|pid|lsn)( str| number| no)?$/;
const CODE_WORDS =
  /(^| )(status|code|type|kind|level|severity|version|port|zone|line|floor|year|category|class|channel)$/;
const COORDINATE = /(^| )(lat|lon|lng|latitude|longitude)$/;
/** What an event is about, and so what a failure is first broken down by. */
const SUBJECT = /^(function|queue|operation|entity|service|job|task)( name)?$/;
const OPAQUE = /^(\d{7,}|[\da-f-]{16,}|[\w+/=-]{32,})$/i;

export interface Field {
  name: string;
  role: 'category' | 'measure' | 'other';
  /** Higher for one that is more worth a panel. */
  score: number;
  distinct: number;
}

/** Of the last part of a dotted name. */
const lastWords = (name: string): string => wordsOf(name.split('.').at(-1)!);

const mostly = (values: Json[], test: (value: string) => boolean): boolean =>
  values.filter((value) => test(String(value))).length > values.length / 2;

function roleOf(column: Column, values: Json[], distinct: number): Field['role'] {
  const words = lastWords(column.name);
  const few = values.length < ENOUGH;
  const repeats = distinct <= values.length / 2;
  if (
    /^(year|month|day|hour|minute)$/.test(words) ||
    column.type === 'timestamp' ||
    mostly(values, (value) => /^[[{]/.test(value))
  )
    return 'other';
  if (ID_WORDS.test(words) || column.type === 'long') {
    // A device or a campaign, of which there are few, makes a good leaderboard. The id of an event or a user does not.
    const own = !column.name.includes('.') || column.name.startsWith('properties.');
    const recurs = few
      ? repeats || !(/^id\b/.test(words) || mostly(values, (value) => OPAQUE.test(value)))
      : distinct <= values.length / 5;
    return own && recurs ? 'category' : 'other';
  }
  const times = mostly(values, (value) => timeIn(value) !== undefined);
  if (isNumeric(column)) {
    if (times && /time|date|stamp|epoch|\b(ts|at)$/.test(words)) return 'other';
    return column.type === 'integer' && CODE_WORDS.test(words) && distinct <= 30 ? 'category' : 'measure';
  }
  // Numbers in quotes, or with a stray word among them.
  if (!times && !CODE_WORDS.test(words) && mostly(values, (value) => /^-?\d{1,9}\.\d+$/.test(value)))
    return 'measure';
  const prose = mostly(values, (value) => value.length > 80 || value.split(' ').length > 4);
  if (
    times ||
    prose ||
    (column.type === 'text' && /\b(text|message|msg|body|description|comment)$/.test(words))
  )
    return 'other';
  return repeats || (few && !mostly(values, (value) => OPAQUE.test(value))) ? 'category' : 'other';
}

/** Whether two fields split events alike, as a user's name and screen name do. */
function splitAlike(a: Field, b: Field, sample: EventRecord[]): boolean {
  if (a.distinct !== b.distinct || a.distinct < 2 || sample.length < ENOUGH) return false;
  return new Set(sample.map((event) => JSON.stringify([event[a.name], event[b.name]]))).size === a.distinct;
}

/** What each column is good for, judged from a sample of events. The best come first. */
export function classifyFields(columns: Column[], sample: EventRecord[]): Field[] {
  const fields = columns.flatMap((column): Field[] => {
    const { name } = column;
    const values = sample.flatMap((event) => (Object.hasOwn(event, name) ? event[name]! : []));
    const distinct = new Set(values).size;
    const isConstant = distinct === 1 && values.length >= ENOUGH;
    if (
      name === 'time' ||
      name === OUTCOME ||
      name === IGNORED ||
      name === LOG_FILE ||
      HUB_COLUMNS.includes(name) ||
      distinct === 0 ||
      isConstant ||
      COORDINATE.test(lastWords(name))
    )
      return [];
    const role = roleOf(column, values, distinct);
    const flaws =
      0.3 * (labelOfField(name).split('.').length - 1) +
      (column.type === 'boolean' ? 0.2 : 0) +
      (role === 'category' && distinct > 12 ? 0.15 : 0) +
      (ID_WORDS.test(lastWords(name)) || name.startsWith('properties.') ? 0.1 : 0) -
      (role === 'category' && SUBJECT.test(lastWords(name)) ? 0.5 : 0);
    // Rounded, so that small changes in the sample do not reorder the panels.
    return [{ name, role, distinct, score: Math.round((4 * values.length) / sample.length) / 4 - flaws }];
  });

  const kept: Field[] = [];
  for (const field of fields.sort((a, b) => b.score - a.score)) {
    const same = (other: Field) =>
      other.role === field.role &&
      (field.role === 'category'
        ? splitAlike(field, other, sample)
        : lastWords(field.name) === lastWords(other.name) &&
          sample.every((event) => event[field.name] === event[other.name]));
    if (field.role !== 'other' && !kept.some(same)) kept.push(field);
  }
  return kept;
}
