import { HeldBytes } from '../bytes/buffers.ts';
import { decode, unitSize, type Encoding } from '../bytes/encoding.ts';
import { ENVELOPE } from './envelopes.ts';
import { MAX_RECORD_BYTES, type Nesting, type Receiver, type SplitState, type Splitter } from './splitter.ts';

const [NEWLINE, QUOTE, BACKSLASH, OPEN, CLOSE] = [0x0a, 0x22, 0x5c, 0x7b, 0x7d];
const BETWEEN = new Set([...'\0\t\n\r ,[]}\ufeff'].map((char) => char.charCodeAt(0)));
const UTF8_MARK = new Set([0xef, 0xbb, 0xbf]);

const ENVELOPE_END = /\s{0,99}\]\s{0,99}\}$/;
const TOO_LONG = 'the record is longer than the limit of 1 MB';

/**
 * Cuts the objects out of JSON that is laid out in any way: a list, indented or on one line, or objects one after
 * another. It holds one object at most, so the whole can be of any size.
 */
export class JsonSplitter implements Splitter {
  private readonly input = new HeldBytes();
  /** Just past the last record. The bracket after it is not counted, so a list may be rewritten with more in it. */
  private at: SplitState;
  private scanned = 0;
  private line: number;
  /** Where the last envelope began whose members are read one by one. */
  private openedAt = -Infinity;
  private record: (Nesting & { start: number; line: number }) | undefined;

  constructor(
    private readonly encoding: Encoding,
    private readonly receiver: Receiver,
    from: SplitState,
  ) {
    this.at = from;
    this.line = from.line;
    if (from.nesting) this.record = { ...from.nesting, start: 0, line: from.line };
  }

  get state(): SplitState {
    return this.at;
  }

  get rest(): string {
    return this.record && !this.at.skipping ? this.text(this.held.length).replaceAll('\0', '').trimEnd() : '';
  }

  push(chunk: Buffer): void {
    this.input.add(chunk);
    this.scan();
    const { record } = this;
    if (record && !this.at.skipping && this.scanned - record.start > MAX_RECORD_BYTES) {
      if (this.passOver()) this.scan();
    }
    if (this.at.skipping || (!this.record && this.scanned > MAX_RECORD_BYTES)) this.consume();
    this.input.keep();
  }

  flush(): void {
    if (!this.rest) return;
    this.receiver.record(this.rest, this.record!.line);
    this.at = { ...this.at, skipping: true };
    this.consume();
  }

  private get held(): Buffer {
    return this.input.bytes;
  }

  private scan(): void {
    const size = unitSize(this.encoding);
    while (this.scanned + size <= this.held.length) {
      const unit = this.unit();
      const { record } = this;
      if (!record) {
        const marks = size === 1 && this.at.offset + this.scanned < 3 && UTF8_MARK.has(unit);
        if (!BETWEEN.has(unit) && !marks) {
          const depth = Number(unit === OPEN);
          this.record = { depth, quoted: false, escaped: false, start: this.scanned, line: this.line };
        }
      } else if (
        (unit === NEWLINE && (record.quoted || record.depth === 0)) ||
        (unit === OPEN && record.depth === 0)
      ) {
        // No string holds a line break, so the record is cut off here. What follows may be whole again.
        this.end();
        continue;
      } else if (record.escaped) record.escaped = false;
      else if (record.quoted) {
        record.escaped = unit === BACKSLASH;
        record.quoted = unit !== QUOTE;
      } else if (record.depth > 0) {
        record.quoted = unit === QUOTE;
        if (unit === OPEN) record.depth++;
        if (unit === CLOSE && --record.depth === 0) {
          this.scanned += size;
          this.end();
          continue;
        }
      }
      if (unit === NEWLINE) this.line++;
      this.scanned += size;
    }
  }

  private unit(): number {
    if (this.encoding === 'utf8') return this.held[this.scanned]!;
    if (this.encoding === 'cr') return this.held[this.scanned] === 0x0d ? NEWLINE : this.held[this.scanned]!;
    return this.held[this.encoding === 'utf16le' ? 'readUInt16LE' : 'readUInt16BE'](this.scanned);
  }

  private text(end: number): string {
    return decode(this.held.subarray(this.record!.start, end), this.encoding);
  }

  private end(): void {
    const { start, line, depth } = this.record!;
    if (!this.at.skipping && this.scanned - start > MAX_RECORD_BYTES && this.passOver()) return;
    if (!this.at.skipping) {
      const text = this.text(this.scanned);
      this.receiver.record(text.replace(depth ? /\r$/ : /[\s,\]]{1,99}$/, ''), line);
      // A flow log's envelope grows before its closing brackets, so the position stays behind its last member.
      const [end = ''] = (depth === 0 && ENVELOPE.test(text) && ENVELOPE_END.exec(text.slice(-200))) || [];
      this.scanned -= end.length * unitSize(this.encoding);
      this.line -= end.split('\n').length - 1;
    }
    this.record = undefined;
    this.consume();
  }

  /** Refuses a record that is too long; or, for an envelope, goes back to read its members and returns true. */
  private passOver(): boolean {
    const { start, line } = this.record!;
    const head = this.text(start + 400);
    // Going back into each of many envelopes inside each other would read the same megabyte for each.
    if (ENVELOPE.test(head) && this.at.offset + start - this.openedAt > MAX_RECORD_BYTES / 4) {
      this.openedAt = this.at.offset + start;
      const opening = head.slice(0, head.indexOf('['));
      this.scanned = start + opening.length * unitSize(this.encoding);
      this.line = line + opening.split('\n').length - 1;
      this.record = undefined;
      return true;
    }
    this.receiver.refuse(head, line, TOO_LONG);
    this.at = { ...this.at, skipping: true };
    return false;
  }

  private consume(): void {
    const { record } = this;
    this.at = { offset: this.at.offset + this.scanned, line: this.line, skipping: Boolean(record) };
    if (record) this.at.nesting = { depth: record.depth, quoted: record.quoted, escaped: record.escaped };
    this.input.drop(this.scanned);
    this.scanned = 0;
  }
}
