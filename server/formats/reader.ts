import type { Json } from '../../shared/columns.ts';
import type { Rejection } from '../../shared/status.ts';
import type { Events } from '../events/batch.ts';
import type { Encoding } from './encoding.ts';
import type { Format, ParseContext, Parser } from './format.ts';
import { LineSplitter, START, type Splitter, type SplitState } from './lines.ts';

/** All that a reader needs to resume. */
export type Progress = { encoding: Encoding; split: SplitState; parser: Json };

export const startOf = (encoding: Encoding, parser: Json = null): Progress => ({
  encoding,
  split: START,
  parser,
});

export interface Reading extends Events {
  rejected: Rejection[];
}

/** Turns the bytes of one file into events and rejections. */
export class Reader {
  private readonly parser: Parser;
  private readonly splitter: Splitter;
  private readonly encoding: Encoding;
  private reading: Reading = { rows: [], rejected: [] };

  constructor(format: Format, origin: string, from: Progress, context?: ParseContext) {
    const parser = (this.parser = format.parser(from.parser, context));
    const refuse = (text: string, line: number, reason: string) => {
      this.reading.rejected.push({ origin, line, reason, text });
    };
    const record = (text: string, line: number) => {
      const parsed = parser.parse(text, line);
      if (typeof parsed === 'string') refuse(text, line, parsed);
      else if (Array.isArray(parsed)) {
        const reason = parsed.find((event) => typeof event === 'string');
        if (reason) refuse(text, line, reason);
        for (const event of parsed) if (typeof event === 'object') this.reading.rows.push(event);
      } else if (parsed) this.reading.rows.push(parsed);
    };
    const block = (lines: Buffer) => (this.reading.block = parser.parseBlock?.(lines))?.times.length ?? 0;
    this.encoding = from.encoding;
    this.splitter = new (format.Splitter ?? LineSplitter)(
      from.encoding,
      { record, block, refuse },
      from.split,
    );
  }

  get progress(): Progress {
    return { encoding: this.encoding, split: this.splitter.state, parser: this.parser.state() };
  }

  /** The last line, if it has no newline yet. */
  get rest(): string {
    return this.splitter.rest;
  }

  push(chunk: Buffer): Reading {
    this.splitter.push(chunk);
    return this.take();
  }

  /** Reads a last line that has no newline: whatever it holds if the input has `ended`, else only if it is whole. */
  flush(ended: boolean): Reading {
    if (ended || (this.rest && this.parser.isWhole(this.rest))) this.splitter.flush();
    return this.take();
  }

  private take(): Reading {
    const reading = this.reading;
    this.reading = { rows: [], rejected: [] };
    return reading;
  }
}
