import { isAscii, isUtf8 } from 'node:buffer';
import type { Interpretation } from '../../../shared/api/sources.ts';

/** `utf8` stands for every encoding that keeps ASCII as it is; see `decode`. `cr` is that with lines that end in CR alone. */
export type Encoding = 'utf8' | 'utf16le' | 'utf16be' | 'cr';

export function detectEncoding(head: Buffer): Encoding {
  if ((head[0] === 0xff && head[1] === 0xfe) || (head[0] && head[1] === 0 && head[2] && head[3] === 0)) {
    return 'utf16le';
  }
  if ((head[0] === 0xfe && head[1] === 0xff) || (head[0] === 0 && head[1] && head[2] === 0 && head[3])) {
    return 'utf16be';
  }
  return head.includes(13) && /^[^\r\n]+\r[^\r\n][^\n]*$/.test(head.toString('latin1', 0, 64 * 1024))
    ? 'cr'
    : 'utf8';
}

export const unitSize = (encoding: Encoding): number => (encoding.startsWith('utf16') ? 2 : 1);

// Node's own decoder reads these bytes as Latin-1 control characters in some releases.
const WINDOWS_1252_FROM_0X80 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

function decodeLine(latin1: string): string {
  const bytes = Buffer.from(latin1, 'latin1');
  if (isUtf8(bytes)) return bytes.toString();
  return latin1.replace(/[\x80-\x9f]/g, (char) => WINDOWS_1252_FROM_0X80[char.charCodeAt(0) - 0x80]!);
}

/** A line that is not valid UTF-8 is read as Windows-1252, line by line, so one does not spoil the rest. */
export function decode(bytes: Buffer, encoding: Encoding = 'utf8'): string {
  if (encoding === 'cr') return decode(bytes).replaceAll('\r', '\n');
  if (encoding !== 'utf8') {
    const units = Buffer.from(bytes.subarray(0, bytes.length - (bytes.length % 2)));
    return (encoding === 'utf16be' ? units.swap16() : units).toString('utf16le');
  }
  if (isAscii(bytes)) return bytes.toString('latin1');
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString('latin1').split('\n').map(decodeLine).join('\n');
}

/** Text uses a few control characters at most. Compressed or encrypted data has nearly all of them, throughout. */
export function isNoise(text: string): boolean {
  const controls = text.match(/[\x01-\x08\x0e-\x1f]/g) ?? [];
  return controls.length > text.length / 20 && new Set(controls).size > 20;
}

/** A whole text, such as a configuration file, without its byte-order mark. */
export function decodeWhole(bytes: Buffer): string {
  return (decodeUtf32(bytes) ?? decode(bytes, detectEncoding(bytes))).replace(/^\ufeff/, '');
}

/** IoT Hub's devices may send it. Nothing unless the bytes begin with an ASCII character or a byte-order mark in it. */
function decodeUtf32(bytes: Buffer): string | undefined {
  if (bytes.length % 4 > 0 || bytes.length === 0 || (bytes[0] !== 0 && bytes[3] !== 0)) return undefined;
  const read = (['readUInt32LE', 'readUInt32BE'] as const).find(
    (read) => bytes[read]() === 0xfeff || (bytes[read]() > 8 && bytes[read]() < 0x7f),
  );
  const codes = read ? Array.from({ length: bytes.length / 4 }, (_, at) => bytes[read](4 * at)) : [];
  return read && codes.every((code) => code <= 0x10ffff)
    ? codes.map((code) => String.fromCodePoint(code)).join('')
    : undefined;
}

/** Western text has its accents one or two at a time. Whole words of them are another code page, and nothing says which. */
export function guessedEncoding(
  head: Buffer,
  encoding: Encoding,
): Interpretation['unclear'][number] | undefined {
  const lines =
    unitSize(encoding) === 1 && !isUtf8(head)
      ? head
          .toString('latin1')
          .split(/[\r\n]/)
          .slice(0, -1)
      : [];
  const odd = lines.find(
    (line) =>
      /[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xa1-\xa9\xb1\xb3\xb6\xb9\xbc-\xbf][a-z]/.test(line) &&
      !isUtf8(Buffer.from(line, 'latin1')),
  );
  return odd === undefined
    ? undefined
    : {
        problem: 'its code page cannot be told; it is read as Windows-1252, so some letters may be wrong',
        setting: 'save it as UTF-8',
      };
}

/** The offset just past the first (or last) newline of `bytes`, or 0 if there is none. */
export function pastNewline(bytes: Buffer, encoding: Encoding, which: 'first' | 'last'): number {
  if (encoding === 'cr') return (which === 'first' ? bytes.indexOf(13) : bytes.lastIndexOf(13)) + 1;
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
