import type { Json } from '../../../shared/columns.ts';
import { TimeFinder, type TimeOrigin } from '../event-time.ts';
import type { Format } from '../format.ts';
import { eventsIn, withJson } from './events.ts';
import { JsonSplitter } from './splitter.ts';

/** The first line that opens an object or a list of them. A short title may come before it. */
const OPENING = /^(?:[^\n]*\n){0,5}?\s*((?:\[\s*)?\{[^\n]*)\n?([^\n]*)/;

export function layoutOf(head: string): 'lines' | 'document' | undefined {
  const [, line, next = ''] = OPENING.exec(head.replace(/^[\s\0]+/, '')) ?? [];
  if (line === undefined) return undefined;
  const isRecord = (text: string) => text.startsWith('{') && text.trimEnd().endsWith('}');
  // The first of the lines may be one that was cut short.
  return isRecord(line) || (line.startsWith('{') && !/^\{$|\[$/.test(line.trimEnd()) && isRecord(next))
    ? 'lines'
    : 'document';
}

export const isWholeJson = (text: string): boolean => withJson(text, () => true) === true;

const parser: Format['parser'] = (state, context = { arrival: { time: Date.now } }) => {
  const timer = new TimeFinder(context, state as TimeOrigin | null);
  return {
    parse: (text) => withJson(text, (value) => eventsIn(value, timer)),
    isWhole: isWholeJson,
    state: () => timer.origin,
  };
};

const timeOrigin = (state: Json) => state as TimeOrigin | null;

export const jsonLines: Format = {
  name: 'jsonl',
  fits: (head) => layoutOf(head) === 'lines',
  parser,
  timeOrigin,
};

export const json: Format = {
  name: 'json',
  fits: (head) => layoutOf(head) === 'document',
  Splitter: JsonSplitter,
  parser,
  timeOrigin,
};
