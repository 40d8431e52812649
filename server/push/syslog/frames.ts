import { HeldBytes } from '../../formats/bytes/buffers.ts';

export const MAX_MESSAGE = 256 * 1024;

const [NUL, NEWLINE, PRIORITY_START] = [0, 10, 0x3c];

/**
 * Where a NUL ends the first message, or -1. Such a message may have several lines, but no other message begins among
 * them, and nothing but another message follows it.
 */
function closingNulIn(bytes: Buffer, from: number): number {
  const next = bytes.indexOf('\n<', from);
  const nul = (next < 0 ? bytes : bytes.subarray(0, next)).indexOf(NUL, from);
  return nul >= 0 && (bytes[nul + 1] ?? PRIORITY_START) === PRIORITY_START ? nul : -1;
}

/** Cuts a TCP connection into messages, each framed by a count or a newline (RFC 6587), or by a NUL as Python does. */
export class SyslogFrames {
  private readonly held = new HeldBytes();
  /** How much of what is held has been found to have no newline. */
  private searched = 0;
  /** Whether a NUL has ended a message. A newline then no longer does. */
  private usesNul = false;
  /** How much of a message that is too long is still to be passed over. Infinity is up to its newline. */
  private skipping = 0;

  constructor(
    private readonly onMessage: (message: Buffer) => void,
    private readonly onDropped: () => void,
  ) {}

  push(bytes: Buffer): void {
    this.held.add(bytes);
    for (let length; this.held.bytes.length > 0 && (length = this.next(this.held.bytes)) > 0;) {
      this.held.drop(length);
      this.searched = 0;
    }
    this.held.keep();
  }

  end(): void {
    const { bytes } = this.held;
    if (bytes.length > 0)
      this.onMessage(bytes.subarray(/^\d+ (?=<)/.exec(bytes.toString('latin1', 0, 12))?.[0].length));
  }

  /** Where the first message that has no count ends, or -1. */
  private endIn(bytes: Buffer, from: number): number {
    // Some senders put a newline after the NUL, and go on with newlines.
    if (bytes[0] !== PRIORITY_START) this.usesNul = false;
    else this.usesNul ||= closingNulIn(bytes, from) >= 0;
    return bytes.indexOf(this.usesNul ? NUL : NEWLINE, from);
  }

  /** Deals with the start of `bytes`, and returns how many of them that has used up. */
  private next(bytes: Buffer): number {
    if (this.skipping > 0) {
      const newline = this.skipping < Infinity ? -1 : this.endIn(bytes, 0);
      const length = newline + 1 || Math.min(bytes.length, this.skipping);
      this.skipping = newline >= 0 ? 0 : this.skipping - length;
      return length;
    }
    const [prefix = '', count] = /^([1-9]\d{0,8}) (?=<|$)/.exec(bytes.toString('latin1', 0, 12)) ?? [];
    const newline = count ? -1 : this.endIn(bytes, this.searched);
    if (!count) this.searched = bytes.length;
    const end = count ? prefix.length + Number(count) : newline < 0 ? Infinity : newline;
    if (Math.min(end, count ? end : bytes.length) > MAX_MESSAGE) {
      this.onDropped();
      this.skipping = count ? end : Infinity;
      return this.next(bytes);
    }
    if (end > bytes.length) return 0;
    this.onMessage(bytes.subarray(prefix.length, end));
    return count ? end : end + 1;
  }
}
