// The JSON that a log shipper or journald puts around a line. Its other fields stay with the event.

import type { Fields } from '../../../events/row.ts';
import { JsonSplitter } from '../../records/json.ts';
import { flatten } from '../../values/flatten.ts';
import { isObject, withJson } from '../../values/json.ts';
import { SEVERITIES } from './syslog.ts';
import type { Unwrapped, Wrapper } from './wrapper.ts';

/** For each shipper: the field with the line, those that may have its time, and those of which it has at least one. */
const SHIPPERS: [line: string, times: string[], signs?: string[]][] = [
  // Fluent Bit and Fluentd
  ['log', ['date', '@timestamp', 'time', 'timestamp']],
  // Vector
  ['message', ['timestamp'], ['source_type']],
  // Filebeat and Logstash
  ['message', ['@timestamp'], ['log.file.path', 'agent.type', 'input.type', 'beat.name']],
  // Splunk's HTTP Event Collector
  ['event', ['time'], ['sourcetype', 'source', 'host', 'index']],
];

const textOf = (value: unknown): string | undefined =>
  value === undefined || value === null ? undefined : String(value);

function fieldsIn(text: string): Fields | undefined {
  const fields = text[0] === '{' ? withJson(text, (value) => isObject(value) && flatten(value)) : undefined;
  return typeof fields === 'object' ? fields : undefined;
}

/** The line that a shipper's record holds. A record with a level has been parsed already, and is no wrapper. */
export function shippedLine(record: Fields): Unwrapped | undefined {
  if (['level', 'severity', 'log.level'].some((name) => name in record)) return undefined;
  for (const [field, times, signs] of SHIPPERS) {
    const [line, time] = [record[field], times.find((name) => name in record)];
    if (typeof line !== 'string' || !time || signs?.every((name) => !(name in record))) continue;
    // Splunk's name for a line is also a common name for a kind of event.
    if (field === 'event' && !line.includes(' ')) continue;
    const { time: own, ...fields } = record;
    return {
      text: line.replace(/\r?\n$/, ''),
      stamp: textOf(record[time]),
      fields: time === 'time' || own === undefined ? fields : { ...fields, extra_time: own },
      isShared: true,
    };
  }
  return undefined;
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
