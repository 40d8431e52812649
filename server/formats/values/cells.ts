import type { Value } from '../../events/row.ts';

export const DELIMITERS = [',', ';', '\t', '|'];

/** Whether a record goes on after this line, because a quoted cell is open. `open` is the same for the line before. */
export function leavesOpen(line: string, open: boolean): boolean {
  for (let at = line.indexOf('"'); at >= 0; at = line.indexOf('"', at + 1)) {
    if (open && line[at + 1] === '"') at++;
    else if (open) open = false;
    // A quote in the middle of a cell, as for inches, is only a character.
    else open = at === 0 || /[,;\t|\ufeff] ?$/.test(line.slice(Math.max(0, at - 2), at));
  }
  return open;
}

/** Nothing if a quote is left open. */
export function cellsOf(record: string, delimiter: string): string[] | undefined {
  if (!record.includes('"')) return record.split(delimiter).map((cell) => cell.trim());
  const cells = [];
  for (let at = 0; at <= record.length;) {
    while (record[at] === ' ') at++;
    let quoted = '';
    if (record[at] === '"') {
      let close = record.indexOf('"', at + 1);
      while (close >= 0 && record[close + 1] === '"') close = record.indexOf('"', close + 2);
      if (close < 0) return undefined;
      [quoted, at] = [record.slice(at + 1, close).replaceAll('""', '"'), close + 1];
    }
    const end = record.indexOf(delimiter, at) + 1 || record.length + 1;
    cells.push(quoted + record.slice(at, end - 1).trim());
    at = end;
  }
  return cells;
}

const WHOLE = String.raw`[+-]?(?:0|[1-9]\d*)`;
const grouped = (mark: string) => String.raw`[+-]?[1-9]\d{0,2}(?:[${mark} \u00a0\u202f']\d{3})+`;
const NUMBERS = {
  '.': new RegExp(String.raw`^(?:(?:${WHOLE}|${grouped(',')})(?:\.\d+)?|-?\.\d+)(?:[eE][+-]\d{1,2})?$`),
  ',': new RegExp(String.raw`^(?:${WHOLE}|${grouped('.')})(?:,\d+)?(?:[eE][+-]\d{1,2})?$`),
};
export type DecimalMark = keyof typeof NUMBERS;

/** The decimal mark that a number can only have been written with. */
export function markOf(cell: string): DecimalMark | undefined {
  const [point, comma] = [NUMBERS['.'].test(cell), NUMBERS[','].test(cell)];
  return point === comma ? undefined : point ? '.' : ',';
}

/** Quotes make no difference. A number with a leading zero or plus is an id or a telephone number, and stays text. */
export function cellValue(cell: string, usual: DecimalMark): Value {
  if (cell.length > 40) return cell;
  const text = cell.trim().replace('\u2212', '-');
  if (/^(|null|nan|#?n\/a|\\N|#(DIV\/0|VALUE|REF|NUM|NULL|SPILL|WERT|ZAHL|BEZUG)!|#NAME\?|#NV)$/i.test(text))
    return null;
  if (/^(true|false)$/i.test(text)) return text.length === 4;
  const mark = NUMBERS[usual].test(text) ? usual : markOf(text);
  if (!mark || /^\+[\d ]+$/.test(text)) return cell;
  const plain = text.replace(mark === '.' ? /[^\d.eE+-]/g : /[^\d,eE+-]/g, '').replace(',', '.');
  return /^-?\d+$/.test(plain) && !Number.isSafeInteger(Number(plain)) ? BigInt(plain) : Number(plain);
}
