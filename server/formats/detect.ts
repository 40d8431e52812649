import { countOf } from '../events/batch.ts';
import { CHUNK } from './bytes.ts';
import { decode, detectEncoding, type Encoding } from './encoding.ts';
import type { Format, TimeSettings } from './format.ts';
import { Reader, startOf, type Progress, type Reading } from './reader.ts';

const MAX_LINES = 1000;
const MAX_BYTES = 32 * 1024 * 1024;

/** A record ends in a newline or a closing brace. */
const mayEnd = (byte: number | undefined): boolean => byte === 0x0a || byte === 0x7d;

export type Detection =
  | {
      format: Format;
      /** What to begin reading with. */
      start: Progress;
      /** The offset just past the first event. */
      firstEnd: number;
    }
  | {
      format?: undefined;
      /** Missing while the input holds nothing to judge it by: no lines, or only a header. */
      problem?: string;
      /** More input cannot change the answer. */
      final: boolean;
    };

/** The first format to read an event from the beginning of some input, which is pushed in until there is an answer. */
export class Detector {
  private readers: Reader[] = [];
  private readonly tried: { format: Format; start: Progress }[] = [];
  private encoding: Encoding = 'utf8';
  private start: Buffer = Buffer.alloc(0);
  private bytes = 0;
  private firstLine = '';
  private readonly refusedBy = new Set<Reader>();

  constructor(
    private readonly formats: Format[],
    private readonly settings: TimeSettings = {},
  ) {}

  push(chunk: Buffer): Detection | undefined {
    if (this.readers.length === 0) {
      chunk = this.start = Buffer.concat([this.start, chunk]);
      if (chunk.length < 4) return undefined;
      this.encoding = detectEncoding(chunk);
      const head = decode(chunk.subarray(0, CHUNK), this.encoding);
      this.firstLine = head.trimStart().split(/\r?\n/, 1)[0]!.slice(0, 120);
      if (/[\0-\x08]/.test(this.firstLine.slice(0, 16)))
        return { problem: 'it is not a text file', final: true };
      if (/^[^\r\n]+\r[^\r\n][^\n]*$/.test(head) && !/^\s*[[{]/.test(head))
        return { problem: 'its lines end in a carriage return alone; save it with LF or CRLF', final: false };
      for (const format of this.formats.filter(({ fits }) => fits?.(head.trimStart()) ?? true)) {
        const { state, problem } = format.learn?.(head, this.settings) ?? {};
        if (problem) return { problem, final: false };
        this.tried.push({ format, start: startOf(this.encoding, state) });
      }
      if (this.tried.length === 0) return this.misfit(false);
      const context = { ...this.settings, arrival: { time: () => 0 } };
      this.readers = this.tried.map(({ format, start }) => new Reader(format, '', start, context));
    }
    for (let at = 0, end; at < chunk.length; at = end) {
      // In pieces, to learn where the first event ends. In UTF-16 one more byte may finish its last character.
      end = at + 1;
      if (at > 0 && !mayEnd(chunk[at - 1])) while (end < chunk.length && !mayEnd(chunk[end - 1])) end++;
      const piece = chunk.subarray(at, end);
      const found = this.offer((reader) => reader.push(piece));
      if (found) return found;
      this.bytes += piece.length;
      if (this.readers.every(({ progress }) => progress.split.line > MAX_LINES) || this.bytes > MAX_BYTES)
        return this.misfit(true);
    }
    return undefined;
  }

  /** The answer when the input has run out. A last line with no newline is judged if it is `quiet` or `ended`. */
  finish(input: 'growing' | 'quiet' | 'ended'): Detection {
    const found = input === 'growing' ? undefined : this.offer((reader) => reader.flush(input === 'ended'));
    const refused = this.readers.length > 0 && this.refusedBy.size === this.readers.length;
    return found ?? (refused ? this.misfit(false) : { final: false });
  }

  private offer(read: (reader: Reader) => Reading): Detection | undefined {
    for (const [index, reader] of this.readers.entries()) {
      const reading = read(reader);
      const firstEnd = reader.progress.split.offset;
      if (countOf(reading) > 0) return { ...this.tried[index]!, firstEnd };
      if (reading.rejected.length > 0) this.refusedBy.add(reader);
    }
    return undefined;
  }

  private misfit(final: boolean): Detection {
    const line = JSON.stringify(this.firstLine);
    if (this.formats.some(({ given }) => given))
      return { problem: `the given format does not fit its first line, ${line}`, final };
    return {
      problem: `no known format fits its first line, ${line}; to read it, give its layout with --log-format (see docs/formats.md)`,
      final,
    };
  }
}
