import { appendFileSync } from 'node:fs';
import { rowsOf } from '../../server/events/chunk.ts';
import { isHidden } from '../../server/events/row.ts';
import { chunksOf } from '../../server/formats/bytes/buffers.ts';
import { detect } from '../../server/formats/reading/detect.ts';
import { MessageParser } from '../../server/formats/reading/message.ts';
import { Reader } from '../../server/formats/reading/reader.ts';
import { FORMATS } from '../../server/formats/syntax/registry.ts';
import { HUB_COLUMNS } from '../../shared/columns.ts';

export const withoutNulls = (row) =>
  Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null));

export const visible = (row) => Object.fromEntries(Object.entries(row).filter(([field]) => !isHidden(field)));

/** Detects and reads `content`. At each of `cuts` the reader is replaced by one that resumes from its progress. */
export function readAll(content, { formats = FORMATS, cuts = [], ...settings } = {}) {
  const bytes = Buffer.from(content);
  const context = { ...settings, mayMix: true, arrival: { time: () => 0 } };
  const found = detect(bytes, formats, settings, 'ended');
  if (!found.format) return { problem: found.problem, rows: [], rejected: [] };
  // The fuzzer begins from what the tests read.
  if (process.env.FUZZ_SEEDS && bytes.length < 100_000)
    appendFileSync(
      process.env.FUZZ_SEEDS,
      `${JSON.stringify([found.format, bytes.toString('latin1', 0, 1500)])}\n`,
    );

  const [rows, rejected] = [[], []];
  const format = formats.find(({ name }) => name === found.format);
  const open = (progress) =>
    new Reader(format, 'test', progress, context, { onRow: (row) => rows.push(withoutNulls(row)) });
  let reader = open(found.start);
  for (const end of [...cuts.toSorted((a, b) => a - b), bytes.length]) {
    reader = open(JSON.parse(JSON.stringify(reader.progress)));
    for (const chunk of chunksOf(bytes.subarray(reader.progress.split.offset, end)))
      rejected.push(...reader.push(chunk).rejected);
  }
  const { declared, ...last } = reader.flush(true);
  // It is not listed, so that a test can compare all the rest.
  return Object.defineProperty(
    { format: found.format, rows, rejected: [...rejected, ...last.rejected] },
    'declared',
    { value: declared },
  );
}

/** The events in a hub's messages, each given as its body or as `{ body, properties, … }`. */
export function readMessages(messages, settings = {}) {
  const parser = new MessageParser(FORMATS, settings, null);
  for (const [sequence, given] of messages.entries()) {
    const message = typeof given === 'string' || Buffer.isBuffer(given) ? { body: given } : given;
    const body = typeof message.body === 'string' ? Buffer.from(message.body) : message.body;
    parser.addMessage({ sequence, enqueued: sequence * 1000, ...message, body }, '0', 'hub/0');
  }
  const { chunks, ...rest } = parser.take();
  return { ...rest, rows: rowsOf(chunks).map(visible) };
}

export const withoutHubColumns = (row) =>
  Object.fromEntries(Object.entries(row).filter(([field]) => !HUB_COLUMNS.includes(field)));
