import { crc32 } from 'node:zlib';
import { MINUTE } from '../../../shared/time.ts';
import type { Value } from '../../events/row.ts';
import { parseDuration } from '../values/durations.ts';
import { timeIn } from '../values/event-time.ts';
import { textOf } from '../values/flatten.ts';
import { outcomeOf } from '../values/outcome.ts';
import { orNull } from '../values/request.ts';
import {
  isAddress,
  isAgent,
  isHostName,
  isLooseTarget,
  isMethod,
  isPath,
  isProtocol,
  isPublic,
  isRequestLine,
  isStatus,
  isTarget,
  isWhole,
} from '../values/shapes.ts';
import { holdsRequest } from './message.ts';

/** What a field's values show is firm once there have been this many. */
export const FIRM = 32;

const isNumber = (text: string): boolean => /^\d+(\.\d+)?$/.test(text);

/** What a value may look like. Evidence counts these, and so never holds a value itself. */
const TRAITS = {
  status: isStatus,
  method: isMethod,
  requestLine: isRequestLine,
  path: isPath,
  target: isTarget,
  looseTarget: isLooseTarget,
  query: (text) => /^\??[^\s{[]*=/.test(text),
  protocol: isProtocol,
  whole: isWhole,
  address: isAddress,
  public: (text) => isAddress(text) && isPublic(text),
  host: (text) => isHostName(text) || isAddress(text),
  link: (text) => /^\\?\/|:\\?\/|^[\w-]+(\.[\w-]+)+(\/|$)/.test(text) && !isNumber(text) && !isAddress(text),
  name: (text) => !/^[{[]|^[\d.:, ]+$/.test(text) && !isAddress(text),
  browser: (text) => text.startsWith('Mozilla/') && isAgent(text),
  outcome: (text) => !isNumber(text) && outcomeOf(text) !== null,
  levelNumber: (text) => /^[1-6]0$/.test(text),
  duration: (text) => parseDuration(text, 1) !== undefined && !/^1\d{9}/.test(text),
  durationWithUnit: (text) => parseDuration(text) !== undefined,
  amountWithUnit: (text) =>
    /^-?\d+([.,]\d+)? ?(%|°[CF]?|[kMG]i?B|[mµunk]?(s|m|g|W|V|A|Pa)|kWh|hPa)$/.test(text),
  belowFive: (text) => +text < 5,
  belowATwentieth: (text) => +text < 0.05,
  aboveOne: (text) => +text > 1,
  fraction: (text) => isNumber(text) && text.includes('.'),
  upToThreeDecimals: (text) => /^\d+(\.\d{1,3})?$/.test(text),
  threeDecimals: (text) => /^\d+\.\d{3}$/.test(text),
  secondsAsLogged: (text) => /^\d+\.\d{3}(\d{3})?$|^[01]\.\d{4,9}$/.test(text),
  sevenDecimals: (text) => /^\d+\.\d{7}/.test(text),
  clock: (text) => text.includes(':'),
  request: holdsRequest,
} satisfies Record<string, (text: string) => boolean>;

export type Trait = keyof typeof TRAITS | 'time' | 'number';

/** What the first values of one field have shown. It is stored with the position. */
export type Evidence = {
  values: number;
  /** How often it had no value, up to `FIRM`. */
  empty: number;
  traits: Partial<Record<Trait, number>>;
  /** A short hash of the first value, until another has come. */
  constant?: number;
  /** Of values that are times: the last, and how many steps did not go back, and did not go forward. */
  order?: [last: number, rising: number, falling: number];
};

export const noEvidence = (): Evidence => ({ values: 0, empty: 0, traits: {} });

const ENTRIES = Object.entries(TRAITS) as [Trait, (text: string) => boolean][];
/** Nothing that tells what a value is comes later. */
const MAX_EXAMINED = 2000;

const textIn = (value: Value): string | null =>
  value === null ? null : orNull(value instanceof Date ? value.toISOString() : textOf(value));

/** Adds a value to what is known of its field. Returns whether that may change what the field means. */
export function observe(evidence: Evidence, value: Value): boolean {
  if (evidence.values >= FIRM) return false;
  const text = textIn(value)?.slice(0, MAX_EXAMINED);
  if (text === undefined) return evidence.empty < FIRM && ++evidence.empty > 0;

  const count = (trait: Trait) => (evidence.traits[trait] = (evidence.traits[trait] ?? 0) + 1);
  for (const [trait, holds] of ENTRIES) if (holds(text)) count(trait);
  if (typeof value === 'number') count('number');

  const digest = crc32(text) % 1000;
  if (evidence.values++ === 0) evidence.constant = digest;
  else if (evidence.constant !== digest) delete evidence.constant;

  const time = /\d:\d\d|^\d{10}/.test(text)
    ? (timeIn(text, { dateOrder: 'mdy' }) ?? timeIn(text))
    : undefined;
  if (time === undefined) return true;
  count('time');
  const [last = time, rising = 0, falling = 0] = evidence.order ?? [];
  evidence.order = [time, rising + Number(time - last > -MINUTE), falling + Number(last - time > -MINUTE)];
  return true;
}

/** Looks past `FIRM` for a request in a message, since a program may say much else as it starts. */
export function observeMessage(evidence: Evidence, value: Value): void {
  if (typeof value === 'string' && !evidence.traits.request && holdsRequest(value))
    evidence.traits.request = 1;
}

export function evidenceOf(values: Value[]): Evidence {
  const evidence = noEvidence();
  for (const value of values) observe(evidence, value);
  return evidence;
}

/** The share of a field's values that have a trait. */
export const shareOf = ({ values, traits }: Evidence, trait: Trait): number =>
  (traits[trait] ?? 0) / (values || 1);

export const isMostly = (evidence: Evidence, trait: Trait): boolean => shareOf(evidence, trait) >= 0.8;
export const isVarying = ({ values, constant }: Evidence): boolean => values > 1 && constant === undefined;
/** One odd value among numbers does not make a field one of text. */
export const isOfNumbers = ({ values, traits }: Evidence): boolean => values === 0 || Boolean(traits.number);
