import { append } from '../bytes/buffers.ts';
import { decode, pastNewline, unitSize, type Encoding } from '../bytes/encoding.ts';
import { MAX_RECORD_BYTES, type Receiver, type SplitState, type Splitter } from './splitter.ts';

const MAX_LINES_PER_RECORD = 200;

export const TOO_LONG = 'the line is longer than the limit of 1 MB';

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
  /** No line up to this one closes an open record. Without it, each line that opens one would search the same lines again. */
  private openUntil = { offset: 0, line: 0 };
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
      if (!firstEnd) return void (this.held = Buffer.from(this.held));
      this.at.skipping = false;
      this.at.line++;
    }
    const whole = this.held.subarray(0, pastNewline(this.held, this.encoding, 'last'));
    let offset = 0;
    while (offset < whole.length) {
      const [scannedTo, scanned] = this.receiver.scan?.(whole, offset) ?? [offset, 0];
      this.at.line += scanned;
      offset = scannedTo;
      const record = this.recordAt(whole, offset);
      if (!record) break;
      if (record.text) this.receiver.record(record.text, this.at.line);
      this.at.line += record.lines;
      offset = record.end;
    }
    this.take(offset);
    // The caller may use the chunk's memory again.
    this.held = Buffer.from(this.held);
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

  /** Nothing if the record goes on past these lines. */
  private recordAt(lines: Buffer, start: number): { text: string; lines: number; end: number } | undefined {
    const lineAt = (from: number) => {
      const end =
        this.encoding === 'utf8'
          ? lines.indexOf(10, from) + 1
          : from + pastNewline(lines.subarray(from), this.encoding, 'first');
      return { text: decode(lines.subarray(from, end - unitSize(this.encoding)), this.encoding), end };
    };
    const first = lineAt(start);
    const single = { text: clean(first.text), lines: 1, end: first.end };
    if (!this.leavesOpen?.(first.text, false)) return single;

    const { at, openUntil } = this;
    const isKnown = openUntil.offset > at.offset + first.end;
    let [end, count] = isKnown
      ? [openUntil.offset - at.offset, openUntil.line - at.line + 1]
      : [first.end, 1];
    for (let open = true; open; count++) {
      this.openUntil = { offset: at.offset + end, line: at.line + count - 1 };
      // A quote that is never closed costs its own line, and not those after it.
      if (count > MAX_LINES_PER_RECORD || end - start >= MAX_RECORD_BYTES) return single;
      if (end === lines.length) return undefined;
      const next = lineAt(end);
      [open, end] = [this.leavesOpen(next.text, true), next.end];
    }
    const taken = [first];
    while (taken.length < count) taken.push(lineAt(taken.at(-1)!.end));
    const text = taken.map(({ text }) => text).join('\n');
    return { text: clean(text.replaceAll('\r\n', '\n')), lines: count, end };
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
