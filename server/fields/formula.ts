import { Readable } from 'node:stream';
import type { Column, ColumnType } from '../../shared/columns.ts';
import { isNumberType } from '../../shared/history.ts';
import { SECOND } from '../../shared/time.ts';
import { UserError } from '../runtime/errors.ts';
import {
  findColumn,
  ownColumns,
  withDefined,
  type DefinedColumn,
  type Expressions,
} from '../store/query/defined.ts';
import type { StreamStore } from '../store/store.ts';

const TOKEN = /'(?:[^'\\]|''|\\[^'])*'|"(?:[^"]|"")+"|[\p{L}_][\p{L}\p{N}_]*|\d[\w.]*|--|\/\*|::|\s+|[^]/gu;
const MAX_LENGTH = 2000;
/** What a field is called while it is tried out. */
const TRIAL = 'streamgauge_trial';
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

/** A formula that the engine has accepted, and the type that each field in it had then. */
export type Accepted = { formula: string; types: Record<string, ColumnType> };

/** For each token, the column that it names, if it names one. */
function columnsNamed(tokens: string[], columns: Column[]): (Column | undefined)[] {
  const near = (at: number, step: number) => tokens[at + step]?.trim() || tokens[at + 2 * step] || '';
  return tokens.map((token, at) => {
    const word = token[0] === '"' ? token.slice(1, -1).replaceAll('""', '"') : token;
    const isPartOfTime = /^from$/i.test(near(at, 1)) && /^(year|month|day|hour|minute|second)$/i.test(word);
    const isOther =
      token[0] === "'" || /^[(']/.test(near(at, 1)) || isPartOfTime || /^(::|as|\.)$/i.test(near(at, -1));
    return isOther ? undefined : findColumn(columns, word);
  });
}

/** A field as the type that a formula knows it by. One stray word turns a column into text, and its other values still count. */
function valueAs(statement: Expressions, { name, type: known }: Column): string {
  const { expression, type } = statement.resolve(name);
  if (type !== 'text' || known === 'text') return expression;
  return known === 'integer' || known === 'double'
    ? statement.number(name)
    : statement.dialect.parse(expression, known);
}

/** The type of a query's one column. The query has no rows, so only its plan is checked. */
async function typeOfQuery(store: StreamStore, sql: string, defined: DefinedColumn[]): Promise<ColumnType> {
  const table = await store.query(`${sql} LIMIT 0`, { ms: 10 * SECOND, defined });
  await Readable.from(table.pages).toArray();
  return typeOfResult(table.columns[0]!.type);
}

/** Has the engine check a formula as it would a query, with the `earlier` fields defined. */
export async function acceptFormula(
  store: StreamStore,
  earlier: DefinedColumn[],
  formula: string,
): Promise<Accepted> {
  const tokens = tokensOf(formula);
  // An aggregate is refused in a WHERE.
  await typeOfQuery(store, `SELECT (${formula}) AS value FROM events WHERE (${formula}) IS NULL`, earlier);
  const named = columnsNamed(tokens, withDefined(ownColumns(store.columns), earlier));
  return {
    formula,
    types: Object.fromEntries(named.flatMap((column) => (column ? [[column.name, column.type]] : []))),
  };
}

/** The computed field for an accepted formula. Rejects if it does not work with the columns that there are now. */
export async function formulaColumn(
  store: StreamStore,
  earlier: DefinedColumn[],
  name: string,
  { formula, types }: Accepted,
): Promise<DefinedColumn> {
  const tokens = tokensOf(formula);
  const named = columnsNamed(
    tokens,
    Object.entries(types).map(([name, type]) => ({ name, type, filled: true })),
  );
  const expression = (statement: Expressions) =>
    tokens.map((token, at) => (named[at] ? `(${valueAs(statement, named[at])})` : token)).join('');
  const trial = { name: TRIAL, type: 'text' as const, filled: true, uses: [] };
  const type = await typeOfQuery(store, `SELECT ${TRIAL} FROM events`, [
    ...earlier,
    { ...trial, sql: (statement) => statement.dialect.attempt(expression(statement)) },
  ]);
  const sql = (statement: Expressions) =>
    statement.dialect.attempt(statement.dialect.cast(expression(statement), type));
  return { name, type, filled: true, sql, uses: Object.keys(types) };
}
