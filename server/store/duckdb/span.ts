import type { DuckDBConnection } from '@duckdb/node-api';
import { ALL_TIME, type Span } from '../../../shared/time.ts';

/** As much of DuckDB's syntax tree as is looked at here. */
interface SyntaxNode {
  type?: string;
  class?: string;
  table_name?: string;
  column_names?: string[];
  column_name_alias?: string[];
  from_table?: SyntaxNode;
  where_clause?: SyntaxNode | null;
  children?: SyntaxNode[];
  child?: SyntaxNode;
  left?: SyntaxNode;
  right?: SyntaxNode;
  input?: SyntaxNode;
  lower?: SyntaxNode;
  upper?: SyntaxNode;
  cast_type?: { id?: string };
  cte_map?: { map?: { key: string }[] };
}

export function* nodesIn(value: unknown): Generator<SyntaxNode> {
  if (typeof value !== 'object' || value === null) return;
  yield value as SyntaxNode;
  for (const child of Object.values(value)) yield* nodesIn(child);
}

const isEvents = (node: SyntaxNode | undefined) =>
  node?.type === 'BASE_TABLE' && node.table_name?.toLowerCase() === 'events';
const isTime = (node: SyntaxNode | undefined): boolean =>
  node?.column_names?.at(-1)?.toLowerCase() === 'time';
const isDay = (node: SyntaxNode | undefined) =>
  node?.class === 'CAST' && node.cast_type?.id === 'DATE' && isTime(node.child);
const conjuncts = (node: SyntaxNode | null | undefined): SyntaxNode[] =>
  node?.type === 'CONJUNCTION_AND' ? node.children!.flatMap(conjuncts) : node ? [node] : [];

/** The time that an expression stands for, if it needs no row to say. */
async function valueOf(db: DuckDBConnection, expression: SyntaxNode): Promise<number | undefined> {
  if ([...nodesIn(expression)].some((node) => node.class === 'SUBQUERY')) return undefined;
  const node = {
    type: 'SELECT_NODE',
    modifiers: [],
    cte_map: { map: [] },
    select_list: [expression],
    from_table: { type: 'EMPTY' },
    aggregate_handling: 'STANDARD_HANDLING',
  };
  try {
    const sql = await db.runAndReadAll('SELECT json_deserialize_sql($1::JSON)', [
      JSON.stringify({ error: false, statements: [{ node }] }, (key, value) =>
        key === 'query_location' ? undefined : value,
      ),
    ]);
    const time = await db.runAndReadAll(
      `SELECT epoch_ms(v::TIMESTAMP)::DOUBLE FROM (${sql.value(0, 0)}) t(v)`,
    );
    return (time.value(0, 0) as number | null) ?? undefined;
  } catch {
    return undefined;
  }
}

async function spanOfSelect(db: DuckDBConnection, select: SyntaxNode): Promise<Span> {
  let [from, to] = ALL_TIME;
  for (const test of conjuncts(select.where_clause)) {
    const flipped = isTime(test.right) || isDay(test.right);
    const [subject, other] = flipped ? [test.right, test.left] : [test.left ?? test.input, test.right];
    if (!isTime(subject) && !isDay(subject)) continue;
    const kind = /^COMPARE_(GREATER|LESS|EQUAL$|BETWEEN)/.exec(test.type ?? '')?.[1];
    const [above, below] = flipped ? ['LESS', 'GREATER'] : ['GREATER', 'LESS'];
    const lower = test.lower ?? (kind === above || kind === 'EQUAL' ? other : undefined);
    const upper = test.upper ?? (kind === below || kind === 'EQUAL' ? other : undefined);
    if (kind && lower) from = Math.max(from, (await valueOf(db, lower)) ?? from);
    if (kind && upper)
      to = Math.min(to, ((await valueOf(db, upper)) ?? to) + (isDay(subject) ? 86_400_000 : 1));
  }
  return [from, to];
}

/** The time outside which no event can bear on a query, as far as plain tests of `time` in its WHERE show it. */
export async function spanOfQuery(db: DuckDBConnection, statement: unknown): Promise<Span> {
  const nodes = [...nodesIn(statement)];
  const selects = nodes.filter(
    ({ from_table: table }) => isEvents(table) && !table!.column_name_alias?.length,
  );
  const shadowed = nodes.some(({ cte_map }) =>
    cte_map?.map?.some(({ key }) => key.toLowerCase() === 'events'),
  );
  if (shadowed || selects.length < nodes.filter(isEvents).length) return ALL_TIME;
  const spans = [];
  for (const select of selects) spans.push(await spanOfSelect(db, select));
  return [Math.min(...spans.map(([from]) => from)), Math.max(...spans.map(([, to]) => to))];
}
