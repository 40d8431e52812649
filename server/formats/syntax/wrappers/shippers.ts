// The JSON that a log shipper or journald puts around a line. Its other fields stay with the event.

import type { Fields } from '../../../events/row.ts';
import { JsonSplitter } from '../../records/json.ts';
import { shippedFields } from '../../records/shipped.ts';
import { flatten } from '../../values/flatten.ts';
import { isObject, withJson } from '../../values/json.ts';
import { SEVERITIES } from './syslog.ts';
import type { Unwrapped, Wrapper } from './wrapper.ts';

const textOf = (value: unknown): string | undefined =>
  value === undefined || value === null ? undefined : String(value);

function fieldsIn(text: string): Fields | undefined {
  const fields = text[0] === '{' ? withJson(text, (value) => isObject(value) && flatten(value)) : undefined;
  return typeof fields === 'object' ? fields : undefined;
}

/** The line that a shipper's record holds. */
export function shippedLine(record: Fields): Unwrapped | undefined {
  const found = shippedFields(record);
  if (!found) return undefined;
  const { time: own, ...fields } = record;
  return {
    text: String(record[found.line]).replace(/\r?\n$/, ''),
    stamp: textOf(record[found.time]),
    fields: found.time === 'time' || own === undefined ? fields : { ...fields, extra_time: own },
    isShared: true,
  };
}

export const shipper: Wrapper = {
  peel: (text) => [fieldsIn(text) ?? []].flat().map(shippedLine)[0],
  isAround: (records) => records.filter(shipper.peel).length >= 0.8 * records.length,
};

/** The same records in a list, or one after another. */
export const shipment: Wrapper = { ...shipper, Splitter: JsonSplitter };

/** `journalctl -o json`. A message with control characters comes as a list of bytes. */
export const journald: Wrapper = {
  peel(line) {
    const fields = line.includes('"__REALTIME_TIMESTAMP"') ? fieldsIn(line) : undefined;
    if (typeof fields?.MESSAGE !== 'string') return undefined;
    const isBytes = /^\[\d+(,\d+)*\]$/.test(fields.MESSAGE);
    return {
      text: isBytes ? Buffer.from(JSON.parse(fields.MESSAGE) as number[]).toString() : fields.MESSAGE,
      stamp: textOf(fields.__REALTIME_TIMESTAMP),
      source: textOf(fields._HOSTNAME),
      logger: textOf(fields.SYSLOG_IDENTIFIER ?? fields._COMM),
      level: SEVERITIES[Number(fields.PRIORITY ?? NaN)],
      fields,
      isShared: true,
      isSystem: true,
    };
  },
};
