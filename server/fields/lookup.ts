import { readFile, stat } from 'node:fs/promises';
import type { ColumnType } from '../../shared/columns.ts';
import { isNetwork } from '../../shared/filter-check.ts';
import { exact } from '../../shared/numbers.ts';
import { unpacked } from '../formats/bytes/compression/unpack.ts';
import { decodeWhole } from '../formats/bytes/encoding.ts';
import { rowsUnder } from '../formats/syntax/csv/sheet.ts';
import { UserError } from '../runtime/errors.ts';
import type { DefinedColumn, Expressions } from '../store/query/defined.ts';
import { networkPattern } from '../store/query/network-pattern.ts';

/** A lookup travels in each statement that uses it. */
const LIMITS = { bytes: 2_000_000, rows: 20_000, columns: 500, networks: 500 };

export interface Lookup {
  file: string;
  /** The file's column that holds the keys, and the events' field, unless `field` names another. */
  key: string;
  field?: string;
}

export async function readLookupFile(file: string): Promise<string> {
  if ((await stat(file)).size > LIMITS.bytes) throw new Error('it is larger than the limit of 2 MB');
  const parts = [];
  let size = 0;
  for await (const part of unpacked([await readFile(file)]))
    if (parts.push(part) && (size += part.length) > LIMITS.bytes)
      throw new Error('it is larger than the limit of 2 MB');
  return decodeWhole(Buffer.concat(parts));
}

/** Whether a cell is a column's name, also as people write that: `Device Id` for `deviceId`. */
const isNamed = (cell: string, key: string): boolean =>
  cell.replace(/["\s_-]/g, '').toLowerCase() === key.replace(/[\s_-]/g, '').toLowerCase();

function typeOfCells(cells: string[]): ColumnType {
  if (cells.every((cell) => /^(0|-?[1-9]\d{0,14})$/.test(cell))) return 'integer';
  return cells.every((cell) => /^-?(0|[1-9]\d{0,14})(\.\d+)?$/.test(cell)) ? 'double' : 'text';
}

export interface LookupTable {
  columns: DefinedColumn[];
  keys: string[];
  /** Whether the last row has fewer cells than the header. */
  endsShort: boolean;
}

/** The fields that a lookup's text gives. A mistake is thrown with its line. */
export function parseLookup({ file, key, field = key }: Lookup, text: string): LookupTable {
  const mistake = (line: number, cause: string) => new UserError(`${file}:${line}: ${cause}`);
  const [header, ...rows] = rowsUnder(text, (name) => isNamed(name, key)).map(({ line, cells }) => {
    if (!cells) throw mistake(line, 'a quote is not closed');
    return { line, cells };
  });
  if (!header) throw mistake(1, 'it is empty');
  const names = header.cells;
  const named = names.findIndex((name) => isNamed(name, key));
  const at = named < 0 && rows.length > 0 && rows.every(({ cells }) => isNetwork(cells[0]!)) ? 0 : named;
  if (at < 0) throw mistake(header.line, `it has no column "${key}", only ${names.join(', ')}`);
  if (names.filter(Boolean).length > LIMITS.columns)
    throw mistake(header.line, `it has more than the limit of ${LIMITS.columns} columns`);
  const folded = names.filter(Boolean).map((name) => name.toLowerCase());
  if (new Set(folded).size < folded.length) throw mistake(header.line, 'two columns have the same name');
  if (rows.length > LIMITS.rows)
    throw mistake(rows[LIMITS.rows]!.line, `it has more than the limit of ${exact(LIMITS.rows)} rows`);

  const isRange = (value: string) => value.includes('/') && isNetwork(value);
  const lines = new Map<string, number>();
  for (const { line, cells } of rows) {
    const value = cells[at] ?? '';
    const identity = isRange(value) ? networkPattern(value) : value;
    if (cells.some((cell, n) => cell && !names[n]))
      throw mistake(
        line,
        'it has a value in a column with no name; put a value that holds the separator in quotes',
      );
    if (cells.some((cell) => cell.includes('\0'))) throw mistake(line, 'it holds a NUL character');
    if (!value) throw mistake(line, `it has no ${names[at]}`);
    if (/^[\d.]+\/\d+$/.test(value) && value.split('.').length > 2 && !isRange(value))
      throw mistake(line, `${value} is not a network`);
    if (lines.has(identity))
      throw mistake(
        line,
        `the key ${JSON.stringify(value)} is listed twice, first on line ${lines.get(identity)}`,
      );
    lines.set(identity, line);
  }
  // The narrowest network that holds an address wins.
  const networks = rows
    .filter(({ cells }) => isRange(cells[at]!))
    .sort((a, b) => Number(b.cells[at]!.split('/')[1]) - Number(a.cells[at]!.split('/')[1]));
  if (networks.length > LIMITS.networks)
    throw mistake(
      networks[LIMITS.networks]!.line,
      `it has more than the limit of ${LIMITS.networks} networks`,
    );

  const columns = names.flatMap((name, n): DefinedColumn[] => {
    if (n === at || !name) return [];
    const filled = rows.filter(({ cells }) => cells[n]);
    const type = filled.length > 0 ? typeOfCells(filled.map(({ cells }) => cells[n]!)) : 'text';
    const pairs = filled
      .filter(({ cells }) => !isRange(cells[at]!))
      .map(({ cells }): [string, string] => [cells[at]!, cells[n]!]);
    const ranges = networks
      .filter(({ cells }) => cells[n])
      .map(({ cells }) => [networkPattern(cells[at]!), cells[n]!] as const);
    function sql(statement: Expressions): string {
      const [{ lookUp, matches, literal, nothing, parse }, value] = [
        statement.dialect,
        statement.text(field),
      ];
      const listed = pairs.length > 0 ? lookUp(value, pairs) : nothing;
      const cases = ranges.map(
        ([pattern, own]) => `WHEN ${matches(value, literal(pattern))} THEN ${literal(own)}`,
      );
      return parse(cases.length > 0 ? `coalesce(${listed}, CASE ${cases.join(' ')} END)` : listed, type);
    }
    return [{ name, type, filled: filled.length > 0, sql, describes: field, uses: [field] }];
  });
  const endsShort = (rows.at(-1) ?? header).cells.length < names.length;
  return { columns, keys: rows.map(({ cells }) => cells[at]!), endsShort };
}
