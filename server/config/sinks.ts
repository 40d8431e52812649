import { z } from 'zod';
import { filters, listOf, parsed, span, spelt, text } from '../runtime/config-values.ts';

const FILES = ['csv', 'jsonl', 'parquet'] as const;

function characters(written: string): string | undefined {
  const inner = written.replace(/^\[(.*)\]$/s, '$1');
  try {
    return inner && !/(^|[^\\])[[\]]/.test(inner) && new RegExp(`[^${inner}]`, 'u') ? inner : undefined;
  } catch {
    return undefined;
  }
}

const column = spelt(
  z.strictObject({
    field: text,
    keep: parsed(characters, 'must list characters, such as A-Z0-9_').optional(),
  }),
  () => [{ type: 'string' }],
  (value) => (typeof value === 'string' ? { field: value } : value),
);

const sink = z
  .strictObject({
    csv: text.optional(),
    jsonl: text.optional(),
    parquet: text.optional(),
    columns: spelt(
      z.record(text, column),
      () => [{ type: 'array', items: { type: 'string' } }],
      (value) => (Array.isArray(value) ? Object.fromEntries(value.map((name) => [name, name])) : value),
    ).optional(),
    where: filters.optional(),
    sql: text.optional(),
    to: text
      .regex(/^(postgres(ql)?|mssql|sqlserver):\/\//, 'must begin with postgres:// or mssql://')
      .optional(),
    table: text.optional(),
    mode: z.enum(['append', 'replace', 'key']).optional(),
    key: listOf(text).optional(),
    every: span.optional(),
  })
  .refine(
    (sink) => [...FILES, 'sql' as const].filter((kind) => sink[kind]).length === 1,
    'has an entry that needs exactly one of csv, jsonl, parquet and sql',
  )
  .refine(({ sql, to, table }) => !sql || (to && table), 'has an sql entry without "to" and "table"')
  .refine(
    ({ sql, mode, key }) => !sql || (key ? (mode ?? 'key') === 'key' : mode && mode !== 'key'),
    'has an sql entry that needs either a "key", or a "mode" of append or replace',
  )
  .transform(({ sql, to, table, mode, key, every, columns, where, ...targets }) => {
    const format = FILES.find((kind) => targets[kind]);
    if (!format) return { sql: sql!, to: to!, table: table!, mode, key, every };
    return {
      format,
      target: targets[format]!,
      columns: columns && Object.entries(columns).map(([name, column]) => ({ name, ...column })),
      where,
      every,
    };
  });

export type SinkConfig =
  | Pick<
      Extract<z.infer<typeof sink>, { format: string }>,
      'format' | 'target' | 'columns' | 'where' | 'every'
    >
  | Pick<Extract<z.infer<typeof sink>, { sql: string }>, 'sql' | 'to' | 'table' | 'mode' | 'key' | 'every'>;

export const sinks = listOf(sink)
  .transform((list) => list as SinkConfig[])
  .refine((list) => {
    const targets = list.flatMap((sink) => ('target' in sink ? `${sink.format} ${sink.target}` : []));
    return new Set(targets).size === targets.length;
  }, 'has two entries that write the same format to the same place');
