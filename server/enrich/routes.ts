import { ROUTE } from '../../shared/columns.ts';
import { columnOf, decodeValue, ESCAPE, SEPARATOR_BYTE, type Chunk } from '../events/chunk.ts';
import { isId, MIN_ID_LENGTH, routeOf } from '../events/route.ts';
import { asPiece, withDerived } from './derive.ts';

const [DIGIT, HEX, WORD, OTHER, BOUNDARY] = [1, 2, 4, 8, 16];
const [SLASH, QUESTION_MARK] = [0x2f, 0x3f];
const CLASSES = Uint8Array.from({ length: 256 }, (_, byte) => {
  const tests = [
    [/\d/, DIGIT],
    [/[a-f-]/i, HEX],
    [/[\w=]/, WORD],
    [/[/?\x1f]/, BOUNDARY],
  ] as const;
  return tests.find(([pattern]) => pattern.test(String.fromCharCode(byte)))?.[1] ?? OTHER;
});

let out = Buffer.allocUnsafeSlow(0);

const ESCAPE_BYTE = ESCAPE.charCodeAt(0);

/** Paths with ids seldom repeat, so it works on bytes, and makes a string only of a segment that may be a token. `text` ends in a separator. */
function writeRoutes(text: Buffer, to: Buffer): number {
  let size = 0;
  for (let at = 0; at < text.length; at++) {
    const start = at;
    if (text[at] === ESCAPE_BYTE) {
      at = text.indexOf(SEPARATOR_BYTE, at);
      size += to.write(
        asPiece(routeOf(decodeValue(text.toString('utf8', start, at), 'text') as string)),
        size,
      );
    }
    const from = at;
    let classes = 0;
    for (
      let byte = text[at]!, kind = CLASSES[byte]!;
      kind !== BOUNDARY;
      kind = CLASSES[(byte = text[++at]!)]!
    ) {
      classes |= kind;
      to[size++] = byte;
    }
    const mayBeId =
      classes < OTHER &&
      at - from >= (classes & WORD ? 16 : MIN_ID_LENGTH) &&
      (classes < WORD || (classes & DIGIT) !== 0);
    if (classes === DIGIT || (mayBeId && isId(text.toString('latin1', from, at)))) {
      size -= at - from;
      to[size++] = 0x3a;
      to[size++] = 0x69;
      to[size++] = 0x64;
    }
    if (text[at] === QUESTION_MARK) at = text.indexOf(SEPARATOR_BYTE, at);
    to[size++] = text[at] === SLASH ? SLASH : SEPARATOR_BYTE;
  }
  return size;
}

/** Adds `routeOf` each path. */
export function withRoutes(chunk: Chunk): Chunk {
  const { text, type } = columnOf(chunk, 'path') ?? {};
  if (!text || type !== 'text') return chunk;
  if (out.length < 3 * text.length + 4) out = Buffer.allocUnsafeSlow(3 * text.length + 4);
  const size = writeRoutes(Buffer.concat([text, Buffer.of(SEPARATOR_BYTE)]), out);
  return withDerived(chunk, [[ROUTE, 'text', Buffer.from(out.buffer.slice(0, size - 1))]]);
}
