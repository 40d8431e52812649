import { input, isDigit, Literal, numberAt, skipDigits } from './input.ts';

/** The seconds of a time of day, with their fraction. In `2026:09:26:53` they are the last of four parts. */
const SECONDS = /(?<=\d:\d\d:)[0-5]\d(?![\d:])/;

/** Reads time stamps that differ from the last one parsed only in their seconds, without parsing them. */
export class MinuteCache {
  private before: Literal | undefined;
  private after = new Literal(new Uint8Array());
  private mark = 0;
  private minute = 0;

  /** NaN if the stamp has to be parsed. */
  read(start: number, end: number): number {
    const { before, after } = this;
    if (!before?.isAt(start)) return NaN;
    const withinMinute = this.withinMinute(start + before.length, end - after.length);
    return withinMinute >= 0 && after.isAt(end - after.length) ? this.minute + withinMinute : NaN;
  }

  /** Takes note of a stamp that has been parsed. */
  learn(start: number, end: number, time: number): void {
    const found = SECONDS.exec(input.toString('latin1', start, end));
    this.before = undefined;
    if (!found) return;
    const seconds = start + found.index;
    const hasFraction = /[.,]/.test(String.fromCharCode(input[seconds + 2]!)) && isDigit(seconds + 3);
    const rest = hasFraction ? Math.min(end, skipDigits(seconds + 3)) : seconds + 2;
    this.mark = hasFraction ? input[seconds + 2]! : 0;
    this.before = new Literal(input.subarray(start, seconds));
    this.after = new Literal(input.subarray(rest, end));
    this.minute = time - this.withinMinute(seconds, rest);
  }

  /** The milliseconds in `53` or `53.2500`; negative for anything else. */
  private withinMinute(start: number, end: number): number {
    if (!isDigit(start) || !isDigit(start + 1)) return -1;
    const seconds = numberAt(start, start + 2);
    if (seconds > 59) return -1;
    if (end === start + 2) return seconds * 1000;
    const digits = end - start - 3;
    if (input[start + 2] !== this.mark || digits < 1 || digits > 12 || skipDigits(start + 3) < end) return -1;
    const used = Math.min(3, digits);
    return seconds * 1000 + numberAt(start + 3, start + 3 + used) * (used === 3 ? 1 : used === 2 ? 10 : 100);
  }
}
