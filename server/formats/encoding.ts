import { isAscii, isUtf8 } from 'node:buffer';

/** `utf8` stands for every encoding that keeps ASCII as it is; see `decode`. */
export type Encoding = 'utf8' | 'utf16le' | 'utf16be';

export function detectEncoding(head: Buffer): Encoding {
  if ((head[0] === 0xff && head[1] === 0xfe) || (head[0] && head[1] === 0 && head[2] && head[3] === 0)) {
    return 'utf16le';
  }
  if ((head[0] === 0xfe && head[1] === 0xff) || (head[0] === 0 && head[1] && head[2] === 0 && head[3])) {
    return 'utf16be';
  }
  return 'utf8';
}

export const unitSize = (encoding: Encoding): number => (encoding === 'utf8' ? 1 : 2);

// Node's own decoder reads these bytes as Latin-1 control characters in some releases.
const WINDOWS_1252_FROM_0X80 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

function decodeLine(latin1: string): string {
  const bytes = Buffer.from(latin1, 'latin1');
  if (isUtf8(bytes)) return bytes.toString();
  return latin1.replace(/[\x80-\x9f]/g, (char) => WINDOWS_1252_FROM_0X80[char.charCodeAt(0) - 0x80]!);
}

/** A line that is not valid UTF-8 is read as Windows-1252, line by line, so one does not spoil the rest. */
export function decode(bytes: Buffer, encoding: Encoding = 'utf8'): string {
  if (encoding !== 'utf8') {
    const units = Buffer.from(bytes.subarray(0, bytes.length - (bytes.length % 2)));
    return (encoding === 'utf16be' ? units.swap16() : units).toString('utf16le');
  }
  if (isAscii(bytes)) return bytes.toString('latin1');
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString('latin1').split('\n').map(decodeLine).join('\n');
}

/** A whole text, such as a configuration file, without its byte-order mark. */
export function decodeWhole(bytes: Buffer): string {
  return decode(bytes, detectEncoding(bytes)).replace(/^\ufeff/, '');
}

/** The offset just past the first (or last) newline of `bytes`, or 0 if there is none. */
export function pastNewline(bytes: Buffer, encoding: Encoding, which: 'first' | 'last'): number {
  const step = which === 'first' ? 1 : -1;
  const find = (from: number) =>
    step > 0 ? bytes.indexOf(10, from) : from < 0 ? -1 : bytes.lastIndexOf(10, from);
  for (let at = find(step > 0 ? 0 : bytes.length - 1); at >= 0; at = find(at + step)) {
    if (encoding === 'utf8') return at + 1;
    if (encoding === 'utf16le' && at % 2 === 0 && bytes[at + 1] === 0) return at + 2;
    if (encoding === 'utf16be' && at % 2 === 1 && bytes[at - 1] === 0) return at + 1;
  }
  return 0;
}
