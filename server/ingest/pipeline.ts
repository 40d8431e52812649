import { sep } from 'node:path';
import picomatch from 'picomatch';
import { ROLE_COLUMNS } from '../../shared/roles.ts';
import { enricher, type EnrichOptions } from '../enrich/enrich.ts';
import { maskTexts } from '../enrich/mask.ts';
import { withMessages } from '../enrich/messages.ts';
import { withOwnSource } from '../enrich/source.ts';
import { withTraces } from '../enrich/traces.ts';
import { FILE_NUMBER, RESENT, type Events } from '../events/batch.ts';
import { toChunks } from '../events/chunk-builder.ts';
import { withConstants } from '../events/column-builder.ts';
import { shortHash } from '../events/digest.ts';
import type { Fields, Row } from '../events/row.ts';
import type { RecordState } from '../formats/meaning/interpreter.ts';
import type { Activity } from '../formats/reading/detect.ts';
import { examine } from '../formats/reading/examine.ts';
import type { MessageParser } from '../formats/reading/message.ts';
import { Reader } from '../formats/reading/reader.ts';
import type { Format } from '../formats/syntax/format.ts';
import { formatsFor } from '../formats/syntax/registry.ts';
import type { ParseSettings } from '../formats/values/settings.ts';
import { UserError } from '../runtime/errors.ts';
import type {
  AvroEvents,
  AvroInput,
  MessageBlock,
  Pipeline,
  TextEvents,
  TextInput,
} from '../sources/pipeline.ts';

export interface PipelineSettings extends ParseSettings, EnrichOptions {
  /** As `--log-format` gives it. */
  format?: string;
  /** Formats for some files only, by a glob for the end of their paths. */
  formats?: Record<string, string>;
  /** Whether its events are an application's messages, so that JSON records get the columns that text has. */
  areMessages?: boolean;
}

/** The pipeline itself: records, layout, roles and enrichment. `PipelineThreads` runs it off the main thread. */
export class LocalPipeline implements Pipeline {
  private readonly texts = new Map<
    string,
    { reader: Reader; format: string; constants: Fields; hashes: number[] }
  >();
  private readonly records = new Map<string, MessageParser>();
  private readonly omitted: Set<string> | undefined;
  private readonly byPattern: { matches(path: string): boolean; formats: Format[] }[];

  constructor(
    readonly settings: PipelineSettings,
    private readonly formats: Format[] = formatsFor(settings.format),
    private readonly enrich: (events: Events) => Events = (events) => events,
  ) {
    const named = Object.values(settings.roles ?? {}).flatMap((role) => role?.field ?? []);
    this.byPattern = Object.entries(settings.formats ?? {}).map(([glob, format]) => {
      // Rotation adds to the end of a name.
      const isMatch = picomatch([`**/${glob}`, `**/${glob}[-._]*`], {
        dot: true,
        nocase: process.platform === 'win32',
      });
      return { matches: (path) => isMatch(path.replaceAll(sep, '/')), formats: formatsFor(format) };
    });
    const needed = [...named, ROLE_COLUMNS.agent];
    this.omitted = settings.omitted && new Set(settings.omitted.filter((field) => !needed.includes(field)));
  }

  static async open(settings: PipelineSettings): Promise<LocalPipeline> {
    return new LocalPipeline(settings, undefined, enricher(settings));
  }

  async detect(head: Buffer, activity?: Activity, path = '', dateOrder = this.settings.dateOrder) {
    return this.masked(examine(head, this.formatsAt(path), { ...this.settings, dateOrder }, activity));
  }

  async openText(
    session: string,
    { origin, written, constants, fileNumber, hashed, timezone, ...input }: TextInput,
  ): Promise<void> {
    const formats = this.formatsAt(origin);
    // The setting may have changed since the input was first read.
    const format =
      formats.find(({ name }) => name === input.format) ??
      formats.find(({ given }) => given) ??
      formats.find(({ name }) => name === 'combined')!;
    const progress = format.name === input.format ? input.progress : { ...input.progress, parser: null };
    const context = {
      ...this.settings,
      timezone: timezone ?? this.settings.timezone,
      mayMix: true,
      arrival: { time: () => written ?? Date.now() },
    };
    const hashes: number[] = [];
    const onHash = hashed ? (hash: number) => hashes.push(shortHash(hash)) : undefined;
    this.texts.set(session, {
      reader: new Reader(format, origin, progress, context, { omitted: this.omitted, onHash }),
      format: format.name,
      constants: { ...constants, ...(fileNumber !== undefined && { [FILE_NUMBER]: fileNumber }) },
      hashes,
    });
  }

  async readText(session: string, bytes: Buffer): Promise<TextEvents> {
    return this.textEvents(session, (reader) => reader.push(bytes));
  }

  async flushText(session: string, ended: boolean, quietMs?: number): Promise<TextEvents> {
    const events = this.textEvents(session, (reader) => reader.flush(ended, quietMs));
    return { ...events, unfinished: this.texts.get(session)!.reader.rest !== '' };
  }

  async openRecords(session: string, state: RecordState | null): Promise<void> {
    const { MessageParser } = await import('../formats/reading/message.ts');
    this.records.set(session, new MessageParser(this.formats, this.settings, state, this.omitted));
  }

  async readMessages(session: string, { origin, partition, bytes, messages }: MessageBlock) {
    const parser = this.records.get(session)!;
    let start = 0;
    for (const message of messages) {
      if (message.end !== undefined) message.body = bytes.subarray(start, (start = message.end));
      parser.addMessage(message as typeof message & { body: unknown }, partition, origin);
    }
    return this.recordEvents(parser, {});
  }

  async readAvro(session: string, input: AvroInput): Promise<AvroEvents> {
    const [{ recordsOf, unwrapped }, { archivedMessage }] = await Promise.all([
      import('../formats/records/avro.ts'),
      import('../formats/reading/capture.ts'),
    ]);
    const { origin, partition, written, stored } = input;
    const parser = this.records.get(session)!;
    let [records, captured, problem] = [input.before, false, undefined as string | undefined];
    try {
      for (const block of input.blocks) {
        for (const record of recordsOf(block)) {
          if (++records <= stored) continue;
          const message = archivedMessage(record, written, records);
          if (message) parser.addMessage(message, partition, origin);
          else
            parser.addRecord(
              unwrapped(record),
              written,
              input.numbered ? { [RESENT[0]!]: records, [RESENT[1]!]: origin } : {},
              origin,
              records,
            );
          captured ||= Boolean(message);
        }
      }
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      problem = error.message;
    }
    return {
      ...this.recordEvents(parser, input.constants),
      records: Math.max(records, stored),
      captured,
      problem,
    };
  }

  async close(session: string): Promise<void> {
    this.texts.delete(session);
    this.records.delete(session);
  }

  async readRows(rows: Row[], constants: Fields = {}): Promise<Events> {
    return this.finish({ chunks: toChunks(rows), rejected: [] }, constants);
  }

  async readChunks(events: Events, constants: Fields): Promise<Events> {
    return this.finish(events, constants);
  }

  private formatsAt(path: string): Format[] {
    return this.byPattern.find(({ matches }) => matches(path))?.formats ?? this.formats;
  }

  private textEvents(session: string, read: (reader: Reader) => Events): TextEvents {
    const { reader, format, constants, hashes } = this.texts.get(session)!;
    const events = this.finish(read(reader), constants);
    return {
      ...events,
      format,
      holding: reader.isHolding,
      hashes: new Float64Array(hashes.splice(0)),
      progress: this.masked(reader.progress),
      timeOrigin: this.masked(reader.parser.timeOrigin?.()),
    };
  }

  private recordEvents(parser: MessageParser, constants: Fields) {
    const { chunks, rejected, declared, ...rest } = parser.take();
    return { ...this.masked(rest), ...this.finish({ chunks, rejected, declared }, constants) };
  }

  private finish(events: Events, constants: Fields): Events {
    const own = this.settings.areMessages ? events.chunks.map(withMessages) : events.chunks;
    const enriched = this.enrich({
      ...events,
      chunks: own.map((chunk) => withConstants(withTraces(withOwnSource(chunk)), constants)),
    });
    const { omitted } = this.settings;
    if (!omitted) return enriched;
    const chunks = enriched.chunks.map(({ times, columns }) => ({
      times,
      columns: columns.filter(({ field }) => !omitted.includes(field)),
    }));
    return { ...enriched, chunks };
  }

  private masked<T>(value: T): T {
    return this.settings.maskClients ? maskTexts(value) : value;
  }
}
