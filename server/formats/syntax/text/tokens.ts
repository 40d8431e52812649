import type { Row } from '../../../events/row.ts';
import { extraValue } from '../../values/request.ts';

// eslint-disable-next-line regexp/no-super-linear-move -- a quote always matches, up to the end of the line if need be
const TOKEN = /"((?:\\.|[^\\])*?(?:\\$)?)(?:"(?= |$)|$)|\[([^\][]{0,64})\]|[^ ]+/gs;
const MAX_TOKENS = 100;

/** A line's fields, between spaces, without the quotes or brackets that some are in. */
export function tokensOf(line: string): string[] {
  const tokens = [];
  for (const [whole, quoted, bracketed] of line.matchAll(TOKEN)) {
    if (tokens.push(quoted ?? bracketed ?? whole) === MAX_TOKENS) break;
  }
  return tokens;
}

/** Keeps each token that has a name. A name of `-` is for one that is read elsewhere, or not at all. */
export function setExtras(row: Row, names: string, tokens: (string | undefined)[]): void {
  for (const [index, name] of names.split(' ').entries()) {
    if (name !== '-' && tokens[index] !== undefined) row[name] = extraValue(tokens[index]);
  }
}
