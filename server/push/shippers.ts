// What the HTTP outputs of Fluent Bit, Vector and Telegraf send.

import { groupBy } from '../../shared/groups.ts';
import type { Fields } from '../events/row.ts';
import { partOf } from '../formats/reading/parts.ts';
import { JsonSplitter } from '../formats/records/json.ts';
import { START } from '../formats/records/splitter.ts';
import { chunksOf } from '../formats/bytes/buffers.ts';
import { shippedLine } from '../formats/syntax/wrappers/shippers.ts';
import { flatten } from '../formats/values/flatten.ts';
import { isObject, withJson } from '../formats/values/json.ts';
import { Refused } from '../runtime/errors.ts';

/** Each of Fluent Bit's records is a list of two: a time, alone or with metadata, and a map. */
const isMessagePack = (bytes: Buffer): boolean =>
  bytes[0] === 0x92 && [0xd7, 0xce, 0xcb].includes(bytes[bytes[1] === 0x92 ? 2 : 1]!);

/** A measurement with its tags, its fields between commas, and a time in nanoseconds. */
const LINE_PROTOCOL = /^[\w.-]+(,(\\.|[^\s\\])+)? [\w.-]+=("(\\.|[^"\\])*"|\\.|[^\s"\\])+ \d{19}\r?(\n|$)/;

/** Refuses a body in a shipper's own encoding, and says which setting gives one that can be read. */
export function refuseUnreadable(bytes: Buffer, type = ''): void {
  if (/msgpack/i.test(type) || isMessagePack(bytes))
    throw new Refused(
      415,
      'MessagePack cannot be read. In Fluent Bit\'s http output, set "format" to json_lines.',
    );
  if (LINE_PROTOCOL.test(bytes.toString('latin1', 0, 16_384)))
    throw new Refused(
      415,
      'InfluxDB line protocol cannot be read. In Telegraf\'s outputs.http, set data_format = "json".',
    );
  if (/protobuf/i.test(type))
    throw new Refused(
      415,
      "Protocol Buffers can be read only as OTLP, below /otlp. In Vector's http sink, set encoding.codec to json.",
    );
}

const MAX_GROUPS = 50;

/** Records with the same key hold lines of one log. Nothing for a record that is not a shipper's. */
function logOf(record: string): string | undefined {
  const fields = withJson(record, (value) => (isObject(value) ? flatten(value) : {}));
  const line = typeof fields === 'string' ? undefined : shippedLine(fields);
  if (!line) return undefined;
  if (partOf(line.text) === 'requests') return 'requests';
  const { host, file, container_name, 'kubernetes.pod_name': pod, 'log.file.path': path } = fields as Fields;
  return line.text[0] === '{'
    ? `json ${/status/i.test(line.text)}`
    : [host, file, container_name, pod, path].join();
}

/** A shipper sends the lines of all its files together. This gives a body for each log among them. */
export function splitShipment(body: Buffer): Buffer[] {
  if (!/^\s*(\[\s*)?\{/.test(body.toString('latin1', 0, 64))) return [body];
  const records: { text: string; log: string | undefined }[] = [];
  let isWhole = true;
  const receiver = {
    record: (text: string) => void records.push({ text, log: logOf(text) }),
    refuse: () => void (isWhole = false),
  };
  const splitter = new JsonSplitter('utf8', receiver, START);
  for (const chunk of chunksOf(body)) {
    splitter.push(chunk);
    if (records.length > 0 && records.every(({ log }) => log === undefined)) return [body];
  }
  splitter.flush();
  const logs = [...new Set(records.map(({ log }) => log))];
  if (!isWhole || logs.length < 2) return [body];
  // Each group's format has to be detected, so past a limit the messages of several logs share one.
  const keyOf = (log: string | undefined) => (logs.length > MAX_GROUPS && log?.includes(',') ? '' : log);
  return [...groupBy(records, ({ log }) => keyOf(log)).values()].map((own) =>
    Buffer.from(own.map(({ text }) => `${text.replace(/\r?\n/g, ' ')}\n`).join('')),
  );
}
