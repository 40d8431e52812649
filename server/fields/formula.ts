import { Readable } from 'node:stream';
import type { ColumnType } from '../../shared/columns.ts';
import { isNumberType } from '../../shared/history.ts';
import { SECOND } from '../../shared/time.ts';
import { UserError } from '../runtime/errors.ts';
import type { DefinedColumn, Statement } from '../store/query/statement.ts';
import type { StreamStore } from '../store/store.ts';

const TOKEN = /'(?:[^'\\]|''|\\[^'])*'|"(?:[^"]|"")+"|[\p{L}_][\p{L}\p{N}_]*|\d[\w.]*|--|\/\*|::|\s+|[^]/gu;
const MAX_LENGTH = 2000;
const BEGINS_QUERY =
  /^(select|with|table|values|pivot|unpivot|describe|show|summarize|columns|over|unnest|arrayjoin)$/i;

/** The tokens of one SQL expression. Anything that could reach past it, or past its own event, is refused. */
export function tokensOf(formula: string): string[] {
  if (formula.length > MAX_LENGTH)
    throw new UserError(`It is longer than the limit of ${MAX_LENGTH} characters.`);
  const tokens = formula.match(TOKEN) ?? [];
  const words = tokens.filter((token) => token.trim());
  let depth = 0;
  for (const [at, word] of words.entries()) {
    if (['--', '/*', ';', '$', '`', '#', '\\', '\0'].includes(word))
      throw new UserError(`It must be one expression, with no ${JSON.stringify(word)}.`);
    if (word === "'" || word === '"') throw new UserError('It has a quote that is not closed.');
    const isTable = /^in$/i.test(words[at - 1] ?? '') && /^events$/i.test(word);
    if (BEGINS_QUERY.test(word) || isTable || (/^from$/i.test(word) && (words[at - 1] ?? '(') === '('))
      throw new UserError(`It can read nothing but its own event, so it cannot have ${word.toUpperCase()}.`);
    if (word === ',' && depth === 0) throw new UserError('It must be one expression.');
    if ((depth += Number('(['.includes(word)) - Number(')]'.includes(word))) < 0) break;
  }
  if (depth !== 0) throw new UserError('Its brackets do not match.');
  return tokens;
}

function typeOfResult(type: string): ColumnType {
  if (/^BOOL/i.test(type)) return 'boolean';
  if (/^(TIMESTAMP|DATE)/i.test(type)) return 'timestamp';
  return isNumberType(type) ? (/INT/.test(type) ? 'integer' : 'double') : 'text';
}

/** A computed field. The engine checks it as it would a query, and says its type. */
export async function formulaColumn(
  store: StreamStore,
  name: string,
  formula: string,
): Promise<DefinedColumn> {
  const tokens = tokensOf(formula);
  const { columns } = store;
  // An aggregate is refused in a WHERE.
  const table = await store.query(
    `SELECT (${formula}) AS value FROM events WHERE (${formula}) IS NULL LIMIT 0`,
    { ms: 10 * SECOND },
  );
  await Readable.from(table.pages).toArray();
  const type = typeOfResult(table.columns[0]!.type);
  const near = (at: number, step: number) => tokens[at + step]?.trim() || tokens[at + 2 * step] || '';
  const fields = tokens.map((token, at) => {
    const word = token[0] === '"' ? token.slice(1, -1).replaceAll('""', '"') : token;
    const isPartOfTime = /^from$/i.test(near(at, 1)) && /^(year|month|day|hour|minute|second)$/i.test(word);
    const isOther =
      token[0] === "'" || /^[(']/.test(near(at, 1)) || isPartOfTime || /^(::|as|\.)$/i.test(near(at, -1));
    return isOther
      ? undefined
      : columns.find((column) => column.name.toLowerCase() === word.toLowerCase())?.name;
  });
  function sql(statement: Statement): string {
    const expression = tokens
      .map((token, at) =>
        fields[at] === undefined ? token : `(${statement.resolve(fields[at]).expression})`,
      )
      .join('');
    return statement.dialect.attempt(statement.dialect.cast(expression, type));
  }
  // What fails only in this form must fail here, and not in every panel.
  const column = { name, type, filled: true, sql };
  const before = store.defined.list;
  store.defined.list = [...before, column];
  try {
    await store.latest({ after: store.head }, 1);
  } finally {
    store.defined.list = before;
  }
  return column;
}
