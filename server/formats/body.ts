import { gunzipSync } from 'node:zlib';
import type { Row } from '../events/batch.ts';
import { rowsOf } from '../events/blocks.ts';
import { errorCode } from '../runtime/errors.ts';
import { CHUNK, chunksOf, isGzip } from './bytes.ts';
import { decodeWhole, detectEncoding } from './encoding.ts';
import { TimeFinder, type TimeOrigin } from './event-time.ts';
import type { Format, ParseContext } from './format.ts';
import { eventsIn, withJson } from './json/events.ts';
import { Reader, startOf } from './reader.ts';

const MAX_BYTES = 16 * 1024 * 1024;

/** What one message holds. */
export interface Body {
  rows: Row[];
  refused: { reason: string; text: string }[];
  format?: Format;
  timeOrigin?: TimeOrigin | null;
}

const refusal = (reason: string, text: string): Body => ({ rows: [], refused: [{ reason, text }] });
const inBase64 = (bytes: Buffer): string => `base64:${bytes.toString('base64')}`;

function readAs(format: Format, bytes: Buffer, context: ParseContext): Body {
  const reader = new Reader(
    format,
    '',
    startOf(detectEncoding(bytes), format.learn?.(decodeWhole(bytes), context).state),
    context,
  );
  const body: Body = { rows: [], refused: [], format };
  for (const chunk of [...chunksOf(bytes), undefined]) {
    const { block, rows, rejected } = chunk ? reader.push(chunk) : reader.flush(true);
    body.rows = body.rows.concat(block ? rowsOf(block) : [], rows);
    body.refused = body.refused.concat(rejected);
  }
  return { ...body, timeOrigin: format.timeOrigin?.(reader.progress.parser) };
}

let known: { formats?: Format[]; json?: Format } = {};

function jsonIn(formats: Format[]): Format | undefined {
  if (known.formats !== formats) known = { formats, json: formats.find(({ name }) => name === 'json') };
  return known.json;
}

/** Reads a JSON value, or a value that came as an AMQP map or list. */
export function readValue(value: unknown, text: string, formats: Format[], context: ParseContext): Body {
  // The Azure SDKs turn a string into JSON once more when they send it.
  if (typeof value === 'string') return readBody(Buffer.from(value), formats, context);
  const timer = new TimeFinder(context);
  const body: Body = { rows: [], refused: [], format: jsonIn(formats) };
  for (const event of eventsIn(value, timer)) {
    if (typeof event === 'object') body.rows.push(event);
    else if (body.refused.length === 0) body.refused.push({ reason: event, text });
  }
  body.timeOrigin = timer.origin;
  return body;
}

/** The events in a message: JSON in any layout, or lines of a log, plain or gzip. */
export function readBody(bytes: Buffer, formats: Format[], context: ParseContext): Body {
  if (isGzip(bytes)) {
    try {
      bytes = gunzipSync(bytes, { maxOutputLength: MAX_BYTES });
    } catch (error) {
      const large = errorCode(error) === 'ERR_BUFFER_TOO_LARGE';
      return refusal(
        large ? 'the body unpacks to more than the limit of 16 MB' : 'the gzip body is corrupt',
        inBase64(bytes),
      );
    }
  }
  const text = decodeWhole(bytes);
  if (!text.trim()) return refusal('the body is empty', text);
  const whole = /^\s*["[{]/.test(text) && withJson(text, (value) => readValue(value, text, formats, context));
  if (typeof whole === 'object') return whole;
  if (/[\0-\x08]/.test(text.slice(0, 64))) return refusal('the body is not text', inBase64(bytes));

  let reason = whole || 'the body is neither JSON nor a line of a known log format';
  const head = text.slice(0, CHUNK);
  for (const format of formats) {
    // Two lines of prose can pass for a table, so a body is one only if the user says so.
    if (format.fits?.(head) === false || (format.learn && !format.given)) continue;
    const body = readAs(format, bytes, context);
    if (body.rows.length > 0) return body;
    if (format.given) reason = body.refused[0]?.reason ?? reason;
  }
  return refusal(reason, text);
}
