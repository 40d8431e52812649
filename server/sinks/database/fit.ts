import { hash } from 'node:crypto';
import type { ColumnMetadata } from 'kysely';
import type { Engine } from './connect.ts';

export type ValueKind = 'integer' | 'number' | 'boolean' | 'time' | 'text';

export function kindOf(type: string): ValueKind {
  if (/^U?(\w*INT|INTEGER|DECIMAL\(\d+,0\))$/.test(type)) return 'integer';
  if (/^(DOUBLE|FLOAT|DECIMAL\([\d,]+\))$/.test(type)) return 'number';
  if (/^(TIMESTAMP[\w ]*|DATE)$/.test(type)) return 'time';
  return type === 'BOOLEAN' ? 'boolean' : 'text';
}

export const TYPES: Record<Engine, Record<ValueKind, string>> = {
  postgres: {
    integer: 'bigint',
    number: 'double precision',
    boolean: 'boolean',
    time: 'timestamptz',
    text: 'text',
  },
  mssql: { integer: 'bigint', number: 'float', boolean: 'bit', time: 'datetime2(3)', text: 'nvarchar(max)' },
};

const WORDS: Record<ValueKind, string> = {
  integer: 'whole numbers',
  number: 'fractions',
  boolean: 'true or false',
  time: 'times',
  text: 'text',
};

/** Anything can be written as text. A fraction does not go into a whole number, which SQL Server would cut short in silence. */
function takes(dataType: string, kind: ValueKind): boolean {
  if (/^(int\d?|(big|small|tiny)int)$/.test(dataType)) return kind === 'integer';
  if (/^(float\d?|real|numeric|decimal|(small)?money)$/.test(dataType))
    return kind === 'integer' || kind === 'number';
  if (/^(bool|bit)$/.test(dataType)) return kind === 'boolean';
  return !/^(timestamp|(small)?date)/.test(dataType) || kind === 'time';
}

/** The longest name: PostgreSQL cuts one at 63 bytes, in silence, and SQL Server refuses one of more than 128 characters. */
const MAX_NAME = { postgres: 63, mssql: 128 };

function cut(engine: Engine, name: string, room = MAX_NAME[engine]): string {
  if (engine === 'mssql') return name.slice(0, room);
  return name.slice(0, new TextEncoder().encodeInto(name, new Uint8Array(room)).read);
}

/** A name that is too long keeps its start, and ends in a hash of all of it. */
export const storedName = (engine: Engine, name: string): string =>
  cut(engine, name) === name
    ? name
    : `${cut(engine, name, MAX_NAME[engine] - 9)}_${hash('sha256', name.toLowerCase()).slice(0, 8)}`;

/**
 * What a name is among a database's own. Case does not matter. A long one may also be there as the database cut it,
 * unless one of `others` would be cut to the same.
 */
export function findByName<T extends { name: string }>(
  engine: Engine,
  name: string,
  among: readonly T[],
  others: string[] = [],
): T | undefined {
  const short = cut(engine, name);
  const isShared = short !== name && others.some((other) => other !== name && cut(engine, other) === short);
  return [storedName(engine, name), ...(isShared ? [] : [short])]
    .map(
      (wanted) =>
        among.find((own) => own.name === wanted) ??
        among.find((own) => own.name.toLowerCase() === wanted.toLowerCase()),
    )
    .find(Boolean);
}

export interface ResultColumn {
  name: string;
  kind: ValueKind;
  /** Whether it is left out where the table lacks it. */
  optional: boolean;
}

/** The table's column for each of a result's, or nothing for one that is left out; and all that is wrong. */
export function fit(
  engine: Engine,
  result: ResultColumn[],
  columns: readonly ColumnMetadata[],
): { matches: (ColumnMetadata | undefined)[]; misfits: string[] } {
  // SQL Server fills a rowversion itself, and its catalogue calls the type `timestamp`.
  const isVersion = ({ dataType }: ColumnMetadata) =>
    engine === 'mssql' && /^(timestamp|rowversion)$/.test(dataType);
  const table = columns.filter((own) => !isVersion(own));
  const names = result.map(({ name }) => name);
  const matches = names.map((name) => findByName(engine, name, table, names));
  const misfits = result.flatMap(({ name, kind, optional }, index) => {
    const own = matches[index];
    if (!own && findByName(engine, name, columns.filter(isVersion)))
      return `"${name}" is a rowversion, which only SQL Server writes`;
    if (!own) return optional && matches.some(Boolean) ? [] : `it has no column "${name}"`;
    return takes(own.dataType, kind)
      ? []
      : `"${own.name}" is ${own.dataType}, and the result has ${WORDS[kind]}`;
  });
  const needed = table.filter(
    (own) => !matches.includes(own) && !own.isNullable && !own.hasDefaultValue && !own.isAutoIncrementing,
  );
  return {
    matches,
    misfits: [...misfits, ...needed.map(({ name }) => `"${name}" needs a value, and is not in the result`)],
  };
}
