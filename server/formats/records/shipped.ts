import { LEVEL_FIELD } from '../../../shared/columns.ts';
import type { Fields } from '../../events/row.ts';

/** For each shipper: the field with the line, those that may have its time, and those of which it has at least one. */
const SHIPPERS: [line: string, times: string[], signs?: string[]][] = [
  // Fluent Bit and Fluentd
  ['log', ['date', '@timestamp', 'time']],
  // Vector
  ['message', ['timestamp'], ['source_type']],
  // Filebeat and Logstash
  ['message', ['@timestamp'], ['log.file.path', 'agent.type', 'input.type', 'beat.name']],
  // Splunk's HTTP Event Collector
  ['event', ['time'], ['sourcetype', 'source', 'host', 'index']],
];

const SPLUNK_FIELD = /^(time|event|host|source|sourcetype|index|fields)($|\.)/;

/** A record with a level or a status has been parsed already. */
const isParsed = (name: string): boolean =>
  LEVEL_FIELD.test(name) || /^log_?level$|^((http\.)?(response\.)?|http_)status(_?code)?$/i.test(name);

/** The fields in which a log shipper's record has its line and its time. */
export function shippedFields(record: Fields): { line: string; time: string } | undefined {
  const names = Object.keys(record);
  if (names.some(isParsed)) return undefined;
  for (const [line, times, signs] of SHIPPERS) {
    const [text, time] = [record[line], times.find((name) => name in record)];
    if (typeof text !== 'string' || !time || signs?.every((name) => !(name in record))) continue;
    // Splunk's name for a line is also a common name for a kind of event.
    if (line !== 'event' || (text.includes(' ') && names.every((name) => SPLUNK_FIELD.test(name))))
      return { line, time };
  }
  return undefined;
}
