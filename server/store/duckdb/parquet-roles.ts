import type { ColumnType, EventRecord } from '../../../shared/columns.ts';
import type { Declared } from '../../events/batch.ts';
import type { Fields, Value } from '../../events/row.ts';
import type { FieldType, Output } from '../../formats/layouts/field-types.ts';
import { RecordInterpreter } from '../../formats/meaning/interpreter.ts';
import { OUTCOMES } from '../../formats/values/outcome.ts';
import { asText, literal } from './sql.ts';

/** How to read one column of the stream from a file. */
export type Mapping = [field: string, type: ColumnType, expression: string];

const present = (text: string): string => `nullif(nullif(${text}, ''), '-')`;

const withoutOrigin = (target: string): string =>
  `regexp_replace(${target}, '^[a-zA-Z][a-zA-Z0-9+.-]*://[^/?]*/?', '/')`;

const queryOf = (target: string): string => present(`regexp_extract(${target}, '(?s)\\?(.*)', 1)`);
const whole = (text: string): string => `TRY_CAST(regexp_extract(${text}, '^[0-9]{1,15}$') AS BIGINT)`;

const target = (text: string): Mapping[] => [
  ['path', 'text', present(`split_part(${withoutOrigin(text)}, '?', 1)`)],
  ['query', 'text', queryOf(text)],
  ['host', 'text', present(`regexp_extract(${text}, '^[a-zA-Z][a-zA-Z0-9+.-]*://(?:[^/?@]*@)?([^/?]*)', 1)`)],
];

const address = (text: string, { column }: Output): Mapping[] => [
  [
    column,
    'text',
    present(
      `regexp_replace(trim(split_part(${text}, ',', 1)), '^\\[(.+)\\](?::[0-9]+)?$|^([^:]+):[0-9]+$', '\\1\\2')`,
    ),
  ],
];

const plain = (text: string, { column }: Output): Mapping[] => [[column, 'text', present(text)]];

/** What the setters of these types do to a text, in SQL. A role of another type is not filled from Parquet. */
const IN_SQL: Partial<Record<FieldType, (text: string, output: Output) => Mapping[]>> = {
  plain,
  agent: plain,
  client: address,
  ownClient: address,
  target,
  request: (text) => [
    ['method', 'text', present(`regexp_extract(${text}, '^([A-Za-z_-]+) ', 1)`)],
    ['protocol', 'text', present(`regexp_extract(${text}, ' ([A-Z]+/[0-9.]+)$', 1)`)],
    ...target(`regexp_extract(${text}, '^[A-Za-z_-]+ (.*?)(?: [A-Z]+/[0-9.]+)?$', 1)`),
  ],
  query: (text, output) => plain(`regexp_replace(${text}, '^\\?', '')`, output),
  queryOfTarget: (text, { column }) => [[column, 'text', queryOf(text)]],
  status: (text, { column }) => [[column, 'integer', `nullif(${whole(text)}, 0)`]],
  bytes: (text, { column }) => [[column, 'integer', whole(text)]],
  duration: (text, { column, scale }) =>
    scale ? [[column, 'double', `round(nullif(TRY_CAST(${text} AS DOUBLE), -1) * ${scale}, 3)`]] : [],
  outcome: (text, { column }) => [
    [
      column,
      'text',
      `(CASE ${OUTCOMES.map(([pattern, outcome]) => `WHEN regexp_matches(lower(trim(${text})), ${literal(pattern.source)}) THEN '${outcome}'`).join(' ')} END)`,
    ],
  ],
};

/** A file's columns with those of its roles. What its fields mean is worked out from `records`, as for any other syntax. */
export function withRoleColumns(
  columns: Mapping[],
  records: EventRecord[],
): { mappings: Mapping[]; declared?: Declared } {
  const rows = records.map((record): Fields =>
    Object.fromEntries(columns.map(([field]) => [field, (record[field] ?? null) as Value])),
  );
  if (rows.length === 0) return { mappings: columns };
  const context = { arrival: { time: () => 0 } };
  const learnt = RecordInterpreter.learn(
    rows.map((fields) => ({ fields, line: 0 })),
    context,
  );
  const { assignments, declared } = new RecordInterpreter(context, learnt).meaningFor(rows[0]!);

  const own = new Map(columns.map((column) => [column[0], column]));
  const result = new Map(own);
  const isOwn = (name: string) => [...own.keys()].some((field) => field.toLowerCase() === name);
  for (const { fields, output, cleans } of assignments) {
    const text = `coalesce(${fields.map((field) => present(asText(`(${own.get(field)![2]})`, own.get(field)![1])))})`;
    for (const [name, type, sql] of (output && IN_SQL[output.type]?.(text, output)) ?? []) {
      if (isOwn(name) && !(cleans && name === output!.column)) continue;
      const earlier = isOwn(name) ? undefined : result.get(name);
      result.set(name, [name, type, earlier ? `coalesce(${sql}, ${earlier[2]})` : sql]);
    }
  }
  return { mappings: [...result.values()], declared };
}
