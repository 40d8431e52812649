import type { DuckDBConnection } from '@duckdb/node-api';
import type { Column } from '../../../shared/columns.ts';
import { isAccessLog } from '../../../shared/meaning.ts';
import { QueryError, UserError } from '../../runtime/errors.ts';
import { Refusal } from '../query/limits.ts';
import { nodesIn } from './span.ts';

/** Table functions that make rows out of their arguments alone. */
const TABLE_FUNCTIONS = new Set(['range', 'generate_series', 'unnest', 'json_each', 'json_tree']);

/** Functions that read settings or the catalogue, take SQL of their own, or have an effect. */
const REFUSED_FUNCTIONS =
  /^(current_(setting|database|catalog|schemas?|query)|get(env|variable|_block_size)|(next|curr)val|setseed|write_log|sleep_ms|format_type|pg_.*|duckdb_.*|json_(de)?serialize_.*)$/;

interface GuardedNode {
  type?: unknown;
  cte_map?: { map?: { key: string; value: unknown }[] };
  cte_name?: string;
  table_name?: string;
  schema_name?: string;
  catalog_name?: string;
  function_name?: string;
  function?: GuardedNode;
  query?: unknown;
  right?: unknown;
}

/** `tables` are the names in scope: `events`, and the common table expressions around this node. */
function check(value: unknown, tables: string[]): void {
  if (typeof value !== 'object' || value === null) return;
  const node = value as GuardedNode;
  for (const { key, value: definition } of node.cte_map?.map ?? []) {
    check(definition, tables);
    tables = [...tables, key.toLowerCase()];
  }
  if (node.type === 'BASE_TABLE' || (node.type === 'SHOW_REF' && !node.query)) {
    const name = [node.catalog_name, node.schema_name, node.table_name].filter(Boolean).join('.');
    if (node.type === 'SHOW_REF' || node.schema_name || !tables.includes(name.toLowerCase())) {
      throw Refusal.table(name || 'the catalogue');
    }
  }
  const tableFunction = node.type === 'TABLE_FUNCTION' ? (node.function?.function_name ?? '') : undefined;
  if (tableFunction !== undefined && !TABLE_FUNCTIONS.has(tableFunction.toLowerCase())) {
    throw Refusal.table(`${tableFunction}()`);
  }
  if (REFUSED_FUNCTIONS.test(node.function_name?.toLowerCase() ?? '')) {
    throw Refusal.call(node.function_name!);
  }
  for (const [key, child] of Object.entries(node)) {
    // A recursive expression can name itself, but only after its UNION.
    const recursing = node.type === 'RECURSIVE_CTE_NODE' && key === 'right';
    if (key !== 'cte_map') check(child, recursing ? [...tables, node.cte_name!.toLowerCase()] : tables);
  }
}

/**
 * Lets through one SELECT that reads nothing but `events`. The engine has no access to other files anyway, but
 * its locks cannot hide the store's own files, tables and settings, or the folders of archives. Resolves to the syntax tree.
 */
export async function checkQuery(db: DuckDBConnection, sql: string): Promise<unknown> {
  if (sql.includes('\0')) throw new UserError('The query holds a NUL character.');
  const result = await db.runAndReadAll('SELECT json_serialize_sql($1::VARCHAR)', [sql]);
  const parsed = JSON.parse(result.value(0, 0) as string) as {
    error_type?: string;
    error_message?: string;
    position?: string;
    statements?: unknown[];
  };
  if (parsed.error_type === 'parser')
    throw new QueryError(
      `The query has a mistake: ${parsed.error_message}.`,
      Number(parsed.position ?? sql.length),
    );
  if (parsed.statements?.length !== 1) throw Refusal.notOneSelect();
  check(parsed.statements[0], ['events']);
  return parsed.statements[0];
}

/** Where no column has such a name, DuckDB takes it for a function, and gives its own name as if that were data. */
const BARE_FUNCTIONS = /^(user|(current|session)_(user|role|catalog|schema))$/i;

export function refuseBareWords(tree: unknown, columns: Column[]): void {
  const nodes = [...nodesIn(tree)] as {
    column_names?: string[];
    alias?: string;
    column_name_alias?: string[];
    aliases?: string[];
  }[];
  const known = [
    ...columns.map(({ name }) => name),
    ...(isAccessLog(columns) ? ['user'] : []),
    ...nodes.flatMap((node) => [
      node.alias ?? '',
      ...(node.column_name_alias ?? []),
      ...(node.aliases ?? []),
    ]),
  ];
  for (const { column_names: [name = '', field] = [] } of nodes)
    if (
      field === undefined &&
      BARE_FUNCTIONS.test(name) &&
      !known.some((own) => own.toLowerCase() === name.toLowerCase())
    )
      throw new QueryError(`No event has a field "${name}".`, undefined);
}
