import { iso } from '../../shared/time.ts';
import { HeldBytes } from '../formats/bytes/buffers.ts';
import { inZoneOf } from '../formats/syntax/app/format.ts';
import { findStamp, stampReader } from '../formats/syntax/app/stamp.ts';

export const MAX_MESSAGE = 256 * 1024;

/** Cuts a TCP connection into messages, each framed by a count or by a newline (RFC 6587). */
export class SyslogFrames {
  private readonly held = new HeldBytes();
  /** How much of what is held has been found to have no newline. */
  private searched = 0;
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

  /** Deals with the start of `bytes`, and returns how many of them that has used up. */
  private next(bytes: Buffer): number {
    if (this.skipping > 0) {
      const newline = this.skipping < Infinity ? -1 : bytes.indexOf(10);
      const length = newline + 1 || Math.min(bytes.length, this.skipping);
      this.skipping = newline >= 0 ? 0 : this.skipping - length;
      return length;
    }
    const [prefix = '', count] = /^([1-9]\d{0,8}) (?=<|$)/.exec(bytes.toString('latin1', 0, 12)) ?? [];
    const newline = count ? -1 : bytes.indexOf(10, this.searched);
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

const MODERN = /^<(\d{1,3})>1 (\S+) (\S+) (\S+) (\S+) (\S+) (-|(?:\[(?:\\.|[^\]\\])*\])+)(?: \ufeff?|$)/;

const CLASSIC =
  /^(?:<(\d{1,3})>)?(?:([A-Z][a-z]{2} [ \d]?\d \d\d:\d\d:\d\d|\d{4}-\d\d-\d\dT\S+) (?:([\w.:-]*\w) (?=\S))?)?(?:([\w./()@-]{1,64})(?:\[(\w+)\])?: ?)?/;

/**
 * A message as a line in RFC 5424's form, and who wrote it. RFC 3164 has no year and no zone. Unless a zone is given, a
 * time that is a whole number of quarter hours from now was written in the sender's.
 */
export function syslogLine(
  message: string,
  peer: string,
  now: number,
  timezone?: string,
): { line: string; writer: string; text: string } {
  const modern = MODERN.exec(message);
  const [header, priority = '13', stamp = '', named = '-', tag = '-', pid = '-', id = '-', data = '-'] =
    modern ?? CLASSIC.exec(message)!;
  const found = findStamp(stamp);
  const written = found && stampReader({ timezone, arrival: { time: () => now } })(found, stamp);
  const time = written === undefined ? now : found!.parts.zone || timezone ? written : inZoneOf(written, now);
  const host = named === '-' ? peer : named;
  const text = message
    .slice(header.length)
    .replace(/(?<![\r\n\0])[\r\n\0]+$/, '')
    .replace(/\r?\n/g, '#012');
  return {
    line: `<${priority}>1 ${iso(time)} ${host} ${tag} ${pid} ${id} ${data} ${text}\n`,
    writer: `${host} ${tag}`,
    text,
  };
}
