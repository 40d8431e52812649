import type { Row } from '../../events/batch.ts';
import { causeOf } from '../../runtime/errors.ts';
import type { TimeFinder } from '../event-time.ts';
import { asRequest } from './dialects.ts';
import { flatten } from './flatten.ts';
import { isObject, parseJson, writeJson } from './parse.ts';

/** Azure's diagnostic logs come as `{"records": […]}`. */
const isEnvelope = (value: Record<string, unknown>): boolean =>
  Array.isArray(value.records) && value.records.every(isObject) && Object.keys(value).length === 1;

export function recordsIn(value: unknown): unknown[] {
  if (Array.isArray(value)) return value.flatMap(recordsIn);
  return isObject(value) && isEnvelope(value) ? (value.records as unknown[]) : [value];
}

/** The events in an object, a list of them or an envelope, and a reason for each member that is not one. */
export function eventsIn(value: unknown, timer: TimeFinder): (Row | string)[] {
  return recordsIn(value).map((record) => {
    if (!isObject(record)) return `expected a JSON object, not ${writeJson(record).slice(0, 40)}`;
    const fields = flatten(record);
    const request = asRequest(fields);
    if (request) return timer.stamp(request.fields, request.time, request.dialect);
    // Servers write their own messages between the requests, and those must not be counted as some.
    return timer.origin?.dialect && 'level' in fields
      ? 'this is a message of the server, not a request'
      : timer.stamp(fields);
  });
}

/** `use` on the value of a JSON text; or why it has none. */
export function withJson<T>(text: string, use: (value: unknown) => T): T | string {
  try {
    return use(parseJson(text));
  } catch (error) {
    if (error instanceof RangeError) return 'the JSON is nested too deeply';
    if (error instanceof SyntaxError)
      return `not valid JSON (${causeOf(error).replace(/, .* is not valid JSON$/s, '')})`;
    throw error;
  }
}
