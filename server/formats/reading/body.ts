import { gunzipSync } from 'node:zlib';
import type { Declared } from '../../events/batch.ts';
import type { Row } from '../../events/row.ts';
import { errorCode, UserError } from '../../runtime/errors.ts';
import { CHUNK, chunksOf, isGzip, kindOf } from '../bytes/buffers.ts';
import { decodeWhole, detectEncoding } from '../bytes/encoding.ts';
import type { Layout } from '../layouts/layout.ts';
import type { RecordInterpreter } from '../meaning/interpreter.ts';
import { blocksIn } from '../records/avro-container.ts';
import { recordsOf, unwrapped } from '../records/avro.ts';
import type { Format, Parser } from '../syntax/format.ts';
import { eventsIn, eventsInText } from '../syntax/json/events.ts';
import { jsonLayout } from '../syntax/json/layout.ts';
import type { TimeOrigin } from '../values/event-time.ts';
import { withJson, writeJson } from '../values/json.ts';
import type { ParseContext } from '../values/settings.ts';
import { Reader, startOf } from './reader.ts';

const MAX_BYTES = 16 * 1024 * 1024;

/** What one message holds. */
export interface Body {
  rows: Row[];
  refused: { reason: string; text: string }[];
  format?: string;
  declared?: Declared;
  timeOrigin?: TimeOrigin | null;
  /** For a body of one line that is one event. */
  layout?(): Layout | undefined;
}

const refusal = (reason: string, text: string): Body => ({ rows: [], refused: [{ reason, text }] });
const inBase64 = (bytes: Buffer): string => `base64:${bytes.toString('base64')}`;

/** The general parser for the bodies of one hub's messages. */
export class BodyParser {
  /** The format of the last body that was lines of a log. The next is likely to be the same. */
  lastLog: { format: Format; parser: Parser } | undefined;

  constructor(
    private readonly formats: Format[],
    private readonly interpreter: RecordInterpreter,
    private readonly context: ParseContext,
  ) {}

  /** For a body that came as an AMQP map, list or string. */
  readValue(value: unknown): Body {
    // The Azure SDKs turn a string into JSON once more when they send it.
    return typeof value === 'string'
      ? this.read(Buffer.from(value))
      : this.ofRecords(eventsIn(value, this.interpreter), () => writeJson(value));
  }

  /** JSON in any layout, lines of a log or an Avro container; plain or gzip. */
  read(bytes: Buffer): Body {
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
    if (kindOf(bytes) === 'avro') return this.readAvro(bytes);
    const text = decodeWhole(bytes);
    if (!text.trim()) return refusal('the body is empty', text);
    const json = this.readJson(text);
    if (typeof json === 'object') return json;
    if (/[\0-\x08]/.test(text.slice(0, 64))) return refusal('the body is not text', inBase64(bytes));
    return this.readLines(bytes, text, json ?? 'the body is neither JSON nor a line of a known log format');
  }

  private readJson(text: string): Body | string | undefined {
    if (/^\s*"/.test(text)) return withJson(text, (value) => this.readValue(value));
    if (!/^\s*[[{]/.test(text)) return undefined;
    const broken: Body['refused'] = [];
    const events = eventsInText(text, this.interpreter, undefined, (text, reason) =>
      broken.push({ text, reason }),
    );
    if (typeof events === 'string') return events;
    const body = this.ofRecords(events, () => text);
    return {
      ...body,
      refused: [...body.refused, ...broken],
      layout: () => jsonLayout(text, this.interpreter),
    };
  }

  private readAvro(bytes: Buffer): Body {
    try {
      const records = blocksIn(bytes, MAX_BYTES).flatMap((block) => [...recordsOf(block)].map(unwrapped));
      return {
        ...this.ofRecords(eventsIn(records, this.interpreter), () => inBase64(bytes)),
        format: 'avro',
      };
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      return refusal(`the body is Avro, but ${error.message}`, inBase64(bytes));
    }
  }

  private ofRecords(events: (Row | string)[], textOf: () => string): Body {
    const reason = events.find((event) => typeof event === 'string');
    return {
      rows: events.filter((event) => typeof event === 'object'),
      refused: reason ? [{ reason, text: textOf() }] : [],
      format: 'json',
      declared: this.interpreter.declared,
      timeOrigin: this.interpreter.times.origin,
    };
  }

  private readLines(bytes: Buffer, text: string, reason: string): Body {
    const { lastLog } = this;
    const row = lastLog && !/[\r\n]/.test(text) && lastLog.parser.parse(text);
    if (typeof row === 'object' && !Array.isArray(row)) {
      const { format, parser } = lastLog!;
      return {
        rows: [row],
        refused: [],
        format: format.name,
        declared: parser.declared?.() ?? format.declared,
        layout: () => parser.layout?.(text),
      };
    }
    const head = text.slice(0, CHUNK);
    for (const format of this.formats) {
      // Two lines of prose can pass for a table, so a body is one only if the user says so.
      if ((format.name === 'csv' && !format.given) || format.fits?.(head) === false) continue;
      const body = this.readAs(format, bytes, head);
      if (body.rows.length > 0) return body;
      if (format.given) reason = body.refused[0]?.reason ?? reason;
    }
    return refusal(reason, text);
  }

  private readAs(format: Format, bytes: Buffer, head: string): Body {
    const body: Body = { rows: [], refused: [], format: format.name };
    const start = startOf(detectEncoding(bytes), format.learn?.(head, this.context).state);
    const reader = new Reader(format, '', start, this.context, { onRow: (row) => body.rows.push(row) });
    for (const chunk of [...chunksOf(bytes), undefined]) {
      const { rejected, declared } = chunk ? reader.push(chunk) : reader.flush(true);
      [body.refused, body.declared] = [body.refused.concat(rejected), declared];
    }
    if (body.rows.length > 0 && !format.Splitter && !reader.parser.release)
      this.lastLog = { format, parser: reader.parser };
    return { ...body, timeOrigin: reader.parser.timeOrigin?.() };
  }
}
