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

/** The table's own name for each column of a result, and all that is wrong. Case does not matter. */
export function fit(
  result: { name: string; kind: ValueKind }[],
  table: readonly ColumnMetadata[],
): { names: string[]; misfits: string[] } {
  const matches = result.map(
    ({ name }) =>
      table.find((own) => own.name === name) ??
      table.find((own) => own.name.toLowerCase() === name.toLowerCase()),
  );
  const misfits = result.flatMap(({ name, kind }, index) => {
    const own = matches[index];
    if (!own) return `it has no column "${name}"`;
    return takes(own.dataType, kind)
      ? []
      : `"${own.name}" is ${own.dataType}, and the result has ${WORDS[kind]}`;
  });
  const needed = table.filter(
    (own) => !matches.includes(own) && !own.isNullable && !own.hasDefaultValue && !own.isAutoIncrementing,
  );
  return {
    names: matches.map((own) => own?.name ?? ''),
    misfits: [...misfits, ...needed.map(({ name }) => `"${name}" needs a value, and is not in the result`)],
  };
}
