import type { Interpretation } from '../../../shared/api/sources.ts';
import { scaleOfUnit } from '../values/durations.ts';
import { isEvidentTime } from '../values/event-time.ts';
import { wordsOf } from '../values/shapes.ts';
import { isMostly, isOfNumbers, isVarying, shareOf, type Evidence, type Trait } from './evidence.ts';
import {
  CLIENT_NAMES,
  DURATION_NAMES,
  LATER_TIMES,
  LOGGER_NAMES,
  NOT_CLIENT,
  NOT_DURATION,
  NOT_TIME,
  RULES,
  TIME_NAMES,
  TIME_OF_CHANGE,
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

/** What names and values say about the records that have one set of fields. */
export type Inferred = {
  slots: Partial<Record<Slot, Choice>>;
  time?: string;
  /** A field that may hold a request in words, as a container's output does. */
  line?: string;
  unclear: Interpretation['unclear'];
};

/** A field, the words of its name, and what its values have shown. */
export interface Observed extends Evidence {
  field: string;
  words: string;
}

/** An object that holds the event's own fields, and says nothing about them. */
const WRAPPER = /^(data|proxy|payload|jsonPayload|fields|attributes)\./;

export const observed = (field: string, evidence: Evidence): Observed => ({
  ...evidence,
  field,
  words: wordsOf(field.replace(WRAPPER, '')),
});

/** Those whose names match, the surest first; of equals, the least nested. */
function named(fields: Observed[], names: RegExp[], not?: RegExp): Observed[] {
  const rank = ({ words }: Observed) => (not?.test(words) ? -1 : names.findIndex((name) => name.test(words)));
  const depth = ({ field }: Observed) => field.split('.').length;
  return fields.filter((one) => rank(one) >= 0).sort((a, b) => rank(a) - rank(b) || depth(a) - depth(b));
}

const choiceOf = (found: Observed | undefined): Choice | undefined =>
  found && {
    field: found.field,
    numeric: isOfNumbers(found),
    ...(isMostly(found, 'looseTarget') && { isLoose: true }),
  };

function byRule(fields: Observed[], slot: Slot, isRequest: boolean): Choice | undefined {
  const { names, not, trait, byShape } = RULES[slot]!;
  // A referrer or a query is missing more often than not, so until it has a value the name is enough.
  const passes = (one: Observed) =>
    one.values === 0
      ? /^(referrer|query|user)$/.test(slot)
      : !trait || shareOf(one, trait) >= (slot === 'referrer' ? 0.3 : 0.8);
  const shaped = () => fields.find((one) => !not?.test(one.words) && passes(one));
  return choiceOf(
    named(fields.filter(passes), names, not)[0] ?? (byShape && isRequest ? shaped() : undefined),
  );
}

/** An address that never varies, or is private while another is not, is the proxy's. */
function clientAmong(fields: Observed[]): Choice | undefined {
  const addresses = fields.filter((one) => isMostly(one, 'address'));
  const candidates = named(addresses, CLIENT_NAMES, NOT_CLIENT);
  const [first = addresses.length === 1 && !NOT_CLIENT.test(addresses[0]!.words) ? addresses[0] : undefined] =
    candidates;
  if (
    !first ||
    (first.field === 'client' && candidates.length === 1) ||
    (isMostly(first, 'public') && (isVarying(first) || first.values < 3))
  )
    return choiceOf(first);
  const better =
    first.field === 'client'
      ? first
      : (candidates.find((one) => isVarying(one) && (!isVarying(first) || isMostly(one, 'public'))) ??
        candidates.find((one) => isMostly(one, 'public')));
  return better && better !== first ? { field: better.field, fallback: first.field } : choiceOf(first);
}

const unitInName = ({ words }: Observed): number | undefined => scaleOfUnit(words.split(' ').at(-1)!);

/** The milliseconds in the unit of a field that holds durations; 0 if each value names its own; nothing if it cannot be told. */
export function scaleOf(one: Observed): number | undefined {
  if (isMostly(one, 'durationWithUnit')) return 0;
  if (unitInName(one)) return unitInName(one);
  const { traits, words } = one;
  // nginx writes seconds with three decimals, and Rack and Python with more.
  // A JSON number has lost its zeros at the end, and could be milliseconds if it is large.
  const small = shareOf(one, 'belowFive') >= 0.5;
  const decimals = isOfNumbers(one)
    ? shareOf(one, 'upToThreeDecimals') === 1 && traits.threeDecimals
    : isMostly(one, 'secondsAsLogged');
  // In milliseconds, so fine a fraction would be below a nanosecond; and few requests take under 50 µs.
  const isFine = traits.sevenDecimals && shareOf(one, 'belowATwentieth') >= 0.5;
  return isFine || (small && (decimals || (/\brequest time$/.test(words) && traits.fraction)))
    ? 1000
    : undefined;
}

export const unknownUnit = (field: string): Inferred['unclear'][number] => ({
  problem: `“${field}” may be the duration, but its unit cannot be told`,
  setting: `roles: { duration: "${field} ms" }  # or s, us, ns`,
  role: 'duration',
});

function durationOf(
  fields: Observed[],
  isRequest: boolean,
  unclear: Inferred['unclear'],
): Choice | undefined {
  const durations = fields.filter((one) => isMostly(one, 'duration'));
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
    if (scale !== undefined && (isRequest || scale === 0 || unitInName(found)))
      return { ...choiceOf(found)!, scale };
  }
  if (candidates[0] && isRequest) unclear.push(unknownUnit(candidates[0].field));
  return undefined;
}

/** A field that reads as a time and mostly rises or mostly falls. Its name must suggest one, unless it is the only such field. */
function timeAmong(fields: Observed[]): string | undefined {
  const lateness = ({ words }: Observed) => LATER_TIMES.findIndex((name) => name.test(words));
  const ordered = fields
    .filter((one) => {
      const [, rising = 0, falling = 0] = one.order ?? [];
      return (
        isMostly(one, 'time') &&
        one.values >= 4 * one.empty &&
        Math.max(rising, falling) >= 0.8 * one.traits.time!
      );
    })
    .sort((a, b) => lateness(a) - lateness(b));
  const timely = ordered.filter(({ words }) => !NOT_TIME.test(words));
  const depth = ({ field }: Observed) => field.replace(/^(properties|data|payload)\./, '').split('.').length;
  const suggested = named(timely, [TIME_NAMES]).find(
    (one) => depth(one) === 1 || /\b(time|timestamp|ts|(event|request) start)$/.test(one.words),
  );
  const isSpelt = (one: Observed) =>
    depth(one) === 1 && one.values >= 3 && isVarying(one) && one.traits.clock;
  const spelt = timely.filter(isSpelt);
  // A record of a change may have no time but that of the change.
  const changed = timely.length === 0 ? named(ordered.filter(isSpelt), [TIME_OF_CHANGE])[0] : undefined;
  return (suggested ?? (spelt.length === 1 ? spelt[0] : changed))?.field;
}

/** A level is a number only beside a logger's other fields: a tank has a level too. */
function outcomeAmong(fields: Observed[]): Choice | undefined {
  const level = fields.find((one) => one.words === 'level' && isMostly(one, 'levelNumber'));
  const isLogged = level && fields.some(({ words }) => LOGGER_NAMES.test(words));
  return isLogged ? choiceOf(level) : byRule(fields, 'outcome', false);
}

/** Says which fields look like numbers but are text, since a sum in SQL fails on them and a comparison goes by the alphabet. */
function numbersAsText(fields: Observed[]): Inferred['unclear'] {
  return fields
    .flatMap((one) => {
      if (isOfNumbers(one) || /\b(version|ver|v|id)$/.test(one.words) || one.traits.time) return [];
      if (isMostly(one, 'amountWithUnit'))
        return {
          problem: `“${one.field}” holds numbers with a unit, and stays text, which no panel can measure`,
          setting: 'write the number without its unit',
        };
      return isMostly(one, 'fraction') && isVarying(one)
        ? {
            problem: `“${one.field}” holds numbers in quotes, and stays text; panels measure it all the same`,
            setting: `in SQL, write CAST("${one.field}" AS DOUBLE)`,
          }
        : [];
    })
    .slice(0, 3);
}

/** Finds what a record's fields mean, from their names and what their values have shown. */
export function inferRoles(fields: Observed[], knownRequest = false): Inferred {
  const [slots, unclear]: [Inferred['slots'], Inferred['unclear']] = [{}, []];
  for (const slot of ['status', 'method', 'request', 'path'] as const)
    slots[slot] = byRule(fields, slot, false);
  const signs = Object.values(slots).filter(Boolean).length;
  slots.method ??= byRule(fields, 'method', true);
  if (signs > 0 && !slots.path) slots.request ??= byRule(fields, 'request', true);

  const only = (trait: Trait, not: RegExp) => {
    const found = fields.filter((one) => isMostly(one, trait) && !not.test(one.words));
    return found.length === 1 ? choiceOf(found[0]) : undefined;
  };
  // Under names that say nothing, or are in another language, a method beside a code and a path is still a request.
  if (slots.method && !slots.request) slots.path ??= only('path', RULES.path!.not!);
  if (slots.request || (slots.method && slots.path))
    slots.status ??= only(
      'status',
      /\b(upstream|backend|size|bytes|length|len|port|id|ms|time|duration|latency|elapsed|pid|count|line)\b/,
    );

  const target = slots.path ?? slots.request;
  const client = clientAmong(fields);
  // Azure's services name an operation in place of a path, and give its caller and its HTTP code.
  const isCall =
    slots.status &&
    /code$|signature$|description$|http/i.test(slots.status.field) &&
    (client || fields.some(({ words }) => words === 'duration ms'));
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
      chosen[slot] = byRule(fields, slot, true);
    chosen.agent ??= only('browser', /^$/);
    chosen.client = client;
  } else {
    chosen.client = clientAmong(named(fields, CLIENT_NAMES.slice(0, 2)));
    chosen.agent = byRule(
      fields.filter(({ words }) => /user ?agent/.test(words)),
      'agent',
      false,
    );
  }
  if (!chosen.status && !knownRequest) chosen.outcome = outcomeAmong(fields);
  chosen.duration = durationOf(fields, isRequest, unclear);

  const hasEvidentTime = fields.some((one) => isEvidentTime(one.field) && one.traits.time);
  return {
    slots: Object.fromEntries(Object.entries(chosen).filter(([, choice]) => choice)),
    time: hasEvidentTime ? undefined : timeAmong(fields),
    line: isRequest ? undefined : fields.find(({ traits }) => traits.request)?.field,
    unclear: isRequest
      ? unclear
      : numbersAsText(fields.filter(({ field }) => field !== chosen.duration?.field)),
  };
}
