import type { Interpretation } from '../../../shared/roles.ts';
import type { Fields } from '../../events/row.ts';
import { parseDuration, scaleOfUnit } from '../values/durations.ts';
import { timeIn } from '../values/event-time.ts';
import { textOf } from '../values/flatten.ts';
import { orNull } from '../values/request.ts';
import type { TimeSettings } from '../values/settings.ts';
import {
  isAddress,
  isAgent,
  isLooseTarget,
  isPath,
  isPublic,
  isStatus,
  mostly,
  varies,
  wordsOf,
} from '../values/shapes.ts';
import { holdsRequest } from './message.ts';
import {
  CLIENT_NAMES,
  DURATION_NAMES,
  NOT_CLIENT,
  NOT_DURATION,
  NOT_TIME,
  RULES,
  TIME_NAMES,
} from './names.ts';
import type { Slot } from './schemas/schema.ts';

/** The field that was chosen for a slot. `numeric` says that its values were numbers, not text. */
export type Choice = {
  field: string;
  fallback?: string;
  scale?: number;
  numeric?: boolean;
  isLoose?: boolean;
  /** The field with the fraction of a duration in seconds. */
  nanos?: string;
};

/** What a sample says about one kind of event. It is stored with the position. */
export type Inferred = {
  slots: Partial<Record<Slot, Choice>>;
  time?: string;
  /** A field that may hold a request in words, as a container's output does. */
  line?: string;
  unclear: Interpretation['unclear'];
};

/** One field across a sample, without its missing values. */
export interface Sampled {
  field: string;
  words: string;
  values: string[];
  numeric: boolean;
}

/** An object that holds the event's own fields, and says nothing about them. */
const WRAPPER = /^(data|proxy|payload|jsonPayload|fields|attributes)\./;

export function sampleOf(records: Fields[]): Sampled[] {
  const fields = new Map<string, Sampled>();
  for (const record of records) {
    for (const [field, value] of Object.entries(record)) {
      const text =
        value === null ? null : orNull(value instanceof Date ? value.toISOString() : textOf(value));
      if (!fields.has(field))
        fields.set(field, { field, words: wordsOf(field.replace(WRAPPER, '')), values: [], numeric: true });
      if (text === null) continue;
      const sampled = fields.get(field)!;
      sampled.values.push(text);
      // One odd value among numbers does not make a field one of text.
      if (sampled.values.length === 1 || typeof value === 'number')
        sampled.numeric = typeof value === 'number';
    }
  }
  return [...fields.values()];
}

/** Those whose names match, the surest first; of equals, the least nested. */
function named(sample: Sampled[], names: RegExp[], not?: RegExp): Sampled[] {
  const rank = ({ words }: Sampled) => (not?.test(words) ? -1 : names.findIndex((name) => name.test(words)));
  const depth = ({ field }: Sampled) => field.split('.').length;
  return sample.filter((one) => rank(one) >= 0).sort((a, b) => rank(a) - rank(b) || depth(a) - depth(b));
}

const choiceOf = (found: Sampled | undefined): Choice | undefined =>
  found && {
    field: found.field,
    numeric: found.numeric,
    ...(mostly(found.values, isLooseTarget) && { isLoose: true }),
  };

function byRule(sample: Sampled[], slot: Slot, isRequest: boolean): Choice | undefined {
  const { names, not, fits, byShape } = RULES[slot]!;
  // A referrer or a query is missing more often than not, so for those the name is enough.
  const passes = ({ values }: Sampled) =>
    mostly(values, fits) || (values.length === 0 && /^(referrer|query|user)$/.test(slot));
  const shaped = () => sample.find(({ words, values }) => !not?.test(words) && mostly(values, fits));
  return choiceOf(named(sample, names, not).find(passes) ?? (byShape && isRequest ? shaped() : undefined));
}

/** An address that never varies, or is private while another is not, is the proxy's. */
function clientOf(sample: Sampled[]): Choice | undefined {
  const addresses = sample.filter(({ values }) => mostly(values, isAddress));
  const candidates = named(addresses, CLIENT_NAMES, NOT_CLIENT);
  const [first = addresses.length === 1 && !NOT_CLIENT.test(addresses[0]!.words) ? addresses[0] : undefined] =
    candidates;
  if (
    !first ||
    first.field === 'client' ||
    (mostly(first.values, isPublic) && (varies(first.values) || first.values.length < 3))
  )
    return choiceOf(first);
  const better =
    candidates.find(({ values }) => varies(values) && (!varies(first.values) || mostly(values, isPublic))) ??
    candidates.find(({ values }) => mostly(values, isPublic));
  return better && better !== first ? { field: better.field, fallback: first.field } : choiceOf(first);
}

/** The milliseconds in the unit of a field that holds durations; 0 if each value names its own; nothing if it cannot be told. */
export function scaleOf({ words, values, numeric }: Omit<Sampled, 'field'>): number | undefined {
  if (mostly(values, (text) => parseDuration(text) !== undefined)) return 0;
  const scale = scaleOfUnit(words.split(' ').at(-1)!);
  if (scale) return scale;
  // nginx writes seconds with three decimals, and Rack and Python with more.
  // A JSON number has lost its zeros at the end, and could be milliseconds if it is large.
  const small = values.filter((text) => +text < 5).length >= values.length / 2;
  const decimals = numeric
    ? small &&
      values.every((text) => /^\d+(\.\d{1,3})?$/.test(text)) &&
      values.some((text) => /\.\d{3}$/.test(text))
    : small && mostly(values, (text) => /^\d+\.\d{3}(\d{3})?$|^[01]\.\d{4,9}$/.test(text));
  // In milliseconds, so fine a fraction would be below a nanosecond; and few requests take under 50 µs.
  const isFine =
    values.some((text) => /\.\d{7}/.test(text)) &&
    values.filter((text) => +text < 0.05).length >= values.length / 2;
  return decimals ||
    isFine ||
    (/\brequest time$/.test(words) && small && values.some((text) => text.includes('.')))
    ? 1000
    : undefined;
}

export const unknownUnit = (field: string): Inferred['unclear'][number] => ({
  problem: `“${field}” may be the duration, but its unit cannot be told`,
  setting: `roles: { duration: "${field} ms" }  # or s, us, ns`,
});

function durationOf(sample: Sampled[], isRequest: boolean, unclear: Inferred['unclear']): Choice | undefined {
  const durations = sample.filter(({ values }) =>
    mostly(values, (text) => parseDuration(text, 1) !== undefined && !/^1\d{9}/.test(text)),
  );
  const withUnit = named(durations, [/ [mun]s$/], /\b(timeout|limit|max|age)\b/);
  const candidates = named(durations, DURATION_NAMES, NOT_DURATION);
  // In any language, a request's only number of milliseconds is how long it took.
  if (
    isRequest &&
    withUnit.length === 1 &&
    !NOT_DURATION.test(withUnit[0]!.words) &&
    !/\bttfb\b/.test(withUnit[0]!.words)
  )
    candidates.push(...withUnit);
  for (const found of candidates) {
    // Protocol Buffers and Rust write a duration as two numbers.
    const [, whole] = /^(.*\.)(seconds|secs|nanos)$/.exec(found.field) ?? [];
    const part = (names: RegExp) =>
      durations.find(({ field }) => whole && field.startsWith(whole) && names.test(field))?.field;
    const nanos = part(/\.nanos$/);
    if (nanos) return { field: part(/\.sec(ond)?s$/) ?? `${whole}seconds`, scale: 1000, nanos };
    const scale = scaleOf(found);
    // Other events have durations of all sorts, so only a unit in so many words will do.
    if (scale !== undefined && (isRequest || scale === 0 || scaleOfUnit(found.words.split(' ').at(-1)!)))
      return { ...choiceOf(found)!, scale };
  }
  if (candidates[0] && isRequest) unclear.push(unknownUnit(candidates[0].field));
  return undefined;
}

/** A field that reads as a time and mostly rises or mostly falls. Its name must suggest one, unless the sample is ample. */
function timeOf(sample: Sampled[], records: number, settings: TimeSettings): string | undefined {
  const timely = sample.filter(({ values, words }) => {
    if (values.length < 0.8 * records || NOT_TIME.test(words)) return false;
    const times = values.flatMap((text) =>
      /\d:\d\d|^\d{10}/.test(text) ? (timeIn(text, { dateOrder: 'mdy', ...settings }) ?? []) : [],
    );
    const steps = times.slice(1).map((time, at) => time - times[at]!);
    const ordered = [1, -1].some(
      (sign) => steps.filter((step) => step * sign > -60_000).length >= 0.8 * steps.length,
    );
    return times.length >= 0.8 * values.length && ordered;
  });
  const depth = ({ field }: Sampled) => field.replace(/^(properties|data|payload)\./, '').split('.').length;
  const suggested = named(timely, [TIME_NAMES]).find(
    (one) => depth(one) === 1 || /\b(time|timestamp|ts|(event|request) start)$/.test(one.words),
  );
  const spelt = timely.filter(
    (one) => depth(one) === 1 && !one.numeric && varies(one.values) && one.values[0]!.includes(':'),
  );
  return (suggested ?? (records >= 3 && spelt.length === 1 ? spelt[0] : undefined))?.field;
}

/** Finds what the fields of one kind of event mean, from their names and their values across a sample. */
export function inferRoles(records: Fields[], settings: TimeSettings, knownRequest = false): Inferred {
  const sample = sampleOf(records);
  const [slots, unclear]: [Inferred['slots'], Inferred['unclear']] = [{}, []];
  for (const slot of ['status', 'method', 'request', 'path'] as const)
    slots[slot] = byRule(sample, slot, false);
  const signs = Object.values(slots).filter(Boolean).length;
  slots.method ??= byRule(sample, 'method', true);
  if (signs > 0 && !slots.path) slots.request ??= byRule(sample, 'request', true);
  const only = (test: (text: string) => boolean, not: RegExp) => {
    const found = sample.filter(({ words, values }) => !not.test(words) && mostly(values, test));
    return found.length === 1 ? choiceOf(found[0]) : undefined;
  };
  // Under names that say nothing, or are in another language, a method beside a code and a path is still a request.
  if (slots.method && !slots.request) slots.path ??= only(isPath, RULES.path!.not!);
  if (slots.request || (slots.method && slots.path))
    slots.status ??= only(
      isStatus,
      /\b(upstream|backend|size|bytes|length|len|port|id|ms|time|duration|latency|elapsed|pid|count|line)\b/,
    );

  const target = slots.path ?? slots.request;
  const client = clientOf(sample);
  // Azure's services name an operation in place of a path, and give its caller and its HTTP code.
  const isCall =
    slots.status &&
    /code$|signature$|description$|http/i.test(slots.status.field) &&
    (client || sample.some(({ words }) => words === 'duration ms'));
  const isRequest =
    knownRequest ||
    Boolean(
      slots.request ||
      isCall ||
      (slots.path && client && /request ?ur[il]$/i.test(slots.path.field)) ||
      (slots.status && (target || slots.method)) ||
      (slots.method && target),
    );
  const chosen: Inferred['slots'] = isRequest ? slots : {};
  if (isRequest) {
    for (const slot of ['query', 'protocol', 'bytes', 'host', 'user', 'referrer', 'agent'] as const)
      chosen[slot] = byRule(sample, slot, true);
    chosen.agent ??= only((text) => text.startsWith('Mozilla/') && isAgent(text), /^$/);
    chosen.client = client;
  } else {
    chosen.client = clientOf(named(sample, CLIENT_NAMES.slice(0, 2)));
    chosen.agent = byRule(
      sample.filter(({ words }) => /user ?agent/.test(words)),
      'agent',
      false,
    );
  }
  const line = isRequest ? undefined : sample.find(({ values }) => values.some(holdsRequest))?.field;
  if (!chosen.status && !knownRequest)
    chosen.outcome = byRule(
      sample.filter(({ numeric, words }) => !numeric || /^level$/.test(words)),
      'outcome',
      false,
    );
  chosen.duration = durationOf(sample, isRequest, unclear);
  const filled = Object.entries(chosen).filter(([, choice]) => choice);
  return { slots: Object.fromEntries(filled), time: timeOf(sample, records.length, settings), line, unclear };
}
