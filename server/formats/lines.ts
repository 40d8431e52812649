import { append } from './bytes.ts';
import { decode, pastNewline, unitSize, type Encoding } from './encoding.ts';
import type { Nesting } from './json/splitter.ts';

export const MAX_RECORD_BYTES = 1024 * 1024;
const MAX_LINES_PER_RECORD = 200;
const SMALLEST_BLOCK = 16 * 1024;
export const TOO_LONG = 'the line is longer than the limit of 1 MB';

/** How far a splitter has come. It resumes from here when given the bytes from `offset` on. */
export type SplitState = {
  offset: number;
  /** The line that `offset` is in, from 1. */
  line: number;
  /** The record at `offset` began earlier and has been dealt with. */
  skipping: boolean;
  /** How deep in that record `offset` is, where records nest. */
  nesting?: Nesting;
};

export const START: SplitState = { offset: 0, line: 1, skipping: false };

export interface Receiver {
  record(text: string, line: number): void;
  /** Takes many whole lines of UTF-8 at once, if it can. Returns how many, or 0. */
  block?(lines: Buffer): number;
  /** `start` is the beginning of a record that is passed over. */
  refuse(start: string, line: number, reason: string): void;
}

/** Cuts bytes into records, however the bytes themselves are cut. */
export interface Splitter {
  readonly state: SplitState;
  /** The last record, which has not ended yet. */
  readonly rest: string;
  /** `chunk` must be smaller than the longest record allowed. */
  push(chunk: Buffer): void;
  /** Hands on `rest` as a record. Whatever is later added to it is passed over. */
  flush(): void;
}

/** Drops what editors and crashes leave around a line: a byte-order mark, NUL bytes, a carriage return. */
function clean(line: string): string {
  const first = line.charCodeAt(0);
  if (first === 0 || first === 0xfeff) line = line.replace(/^[\0\ufeff]+/, '');
  let end = line.length;
  while (line.charCodeAt(end - 1) === 13) end--;
  return first <= 32 && line.trim() === '' ? '' : end < line.length ? line.slice(0, end) : line;
}

/** A record is a line. At most one line of 1 MB is held. */
export class LineSplitter implements Splitter {
  private held: Buffer = Buffer.alloc(0);
  private at: SplitState;
  /** Where a record can span lines: whether it goes on after this one, given whether it did after the last. */
  protected readonly leavesOpen?: (line: string, open: boolean) => boolean;

  constructor(
    private readonly encoding: Encoding,
    private readonly receiver: Receiver,
    from: SplitState,
  ) {
    this.at = { ...from };
  }

  get state(): SplitState {
    return { ...this.at };
  }

  push(chunk: Buffer): void {
    this.held = append(this.held, chunk);
    const firstEnd = pastNewline(this.held, this.encoding, 'first');
    const firstSize = firstEnd ? firstEnd - unitSize(this.encoding) : this.written();
    if (!this.at.skipping && firstSize > MAX_RECORD_BYTES) {
      this.receiver.refuse(decode(this.held.subarray(0, 400), this.encoding), this.at.line, TOO_LONG);
      this.at.skipping = true;
    }
    if (this.at.skipping) {
      this.take(firstEnd || firstSize);
      if (!firstEnd) return;
      this.at.skipping = false;
      this.at.line++;
    }
    if (this.leavesOpen) return this.takeRecords(this.leavesOpen);
    const whole = this.take(pastNewline(this.held, this.encoding, 'last'));
    const taken = this.encoding === 'utf8' && whole.length >= SMALLEST_BLOCK && this.receiver.block?.(whole);
    if (taken) return void (this.at.line += taken);
    const lines = decode(whole, this.encoding).split('\n');
    for (let i = 0; i < lines.length - 1; i++) {
      const line = clean(lines[i]!);
      if (line) this.receiver.record(line, this.at.line);
      this.at.line++;
    }
  }

  get rest(): string {
    return this.at.skipping
      ? ''
      : clean(decode(this.held.subarray(0, this.written()), this.encoding).replaceAll('\r\n', '\n'));
  }

  flush(): void {
    const rest = this.rest;
    if (!rest) return;
    this.receiver.record(rest, this.at.line);
    this.take(this.written());
    this.at.skipping = true;
  }

  private takeRecords(leavesOpen: (line: string, open: boolean) => boolean): void {
    let end = pastNewline(this.held, this.encoding, 'last');
    const lines = decode(this.held.subarray(0, end), this.encoding).split('\n').slice(0, -1);
    let first = 0;
    for (let [at, size, open] = [0, 0, false]; at < lines.length; at++) {
      open = leavesOpen(lines[at]!, open);
      size += lines[at]!.length;
      if (open && at - first < MAX_LINES_PER_RECORD && size < MAX_RECORD_BYTES) continue;
      // A quote that is never closed costs its own line, and not those after it.
      if (open) at = first;
      const record = clean(
        lines
          .slice(first, at + 1)
          .join('\n')
          .replaceAll('\r\n', '\n'),
      );
      if (record) this.receiver.record(record, this.at.line);
      this.at.line += at + 1 - first;
      [first, size, open] = [at + 1, 0, false];
    }
    for (let left = lines.length - first; left > 0; left--) {
      end = pastNewline(this.held.subarray(0, end - unitSize(this.encoding)), this.encoding, 'last');
    }
    this.take(end);
  }

  /** The held bytes that are whole characters, less the NULs that a server has set aside to write over. */
  private written(): number {
    const unit = unitSize(this.encoding);
    let end = this.held.length - (this.held.length % unit);
    // A run of NULs too long to be that padding counts as part of the line, so that it is not held.
    if (end > 2 * MAX_RECORD_BYTES) return end;
    while (end > 0 && this.held[end - 1] === 0 && this.held[end - unit] === 0) end -= unit;
    return end;
  }

  private take(size: number): Buffer {
    const taken = this.held.subarray(0, size);
    this.held = this.held.subarray(size);
    this.at.offset += size;
    return taken;
  }
}
