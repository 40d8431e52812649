import type { Fields } from '../../events/row.ts';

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

/** The fields in which a log shipper's record has its line and its time. A record with a level has been parsed already, and is none. */
export function shippedFields(record: Fields): { line: string; time: string } | undefined {
  if (['level', 'severity', 'log.level'].some((name) => name in record)) return undefined;
  for (const [line, times, signs] of SHIPPERS) {
    const [text, time] = [record[line], times.find((name) => name in record)];
    if (typeof text !== 'string' || !time || signs?.every((name) => !(name in record))) continue;
    // Splunk's name for a line is also a common name for a kind of event.
    if (line !== 'event' || text.includes(' ')) return { line, time };
  }
  return undefined;
}
