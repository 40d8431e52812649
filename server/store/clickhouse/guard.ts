import { ClickHouseError } from '@clickhouse/client';
import { QueryError, UserError } from '../../runtime/errors.ts';
import { Refusal } from '../query/limits.ts';
import type { Server } from './server.ts';
import { literal } from './sql.ts';
import { TESTED_VERSION } from './version.ts';

/** Table functions that make rows out of their arguments alone. */
const TABLE_FUNCTIONS = /^(numbers|generate_?series|values)$/i;
/** The kinds of function that work on their arguments alone. A kind that a later ClickHouse adds is refused. */
const PURE_KINDS =
  /^(Aggregate Functions|Arithmetic|Arrays|Bit|Bitmap|Comparison|Conditional|Dates and Times|Distance|Encoding|Geo|Hash|IP Address|JSON|Logical|Map|Mathematical|Null|Random Number|Rounding|String.*|Time Window|Tuple|Type Conversion|URL|UUID)$/;
/** The harmless ones of a kind that also has those for files, settings and other tables. */
const PURE_OTHERS =
  /^(bar|transform|formatReadable\w+|toTypeName|materialize|identity|throwIf|countDigits|caseWithExpression|_CAST)$/;
const FIRST_ORDER = /^(map(Contains\w*)?|array(Element|Concat|StringConcat|Slice|Zip|Intersect|Push\w+)?)$/;
const MEMBERSHIP = /^(global)?(not)?(null)?in(IgnoreSet)?$/i;

interface AstNode {
  kind: string;
  name: string;
  parent?: AstNode;
  children: AstNode[];
}

/** EXPLAIN AST gives one node a line, indented by its depth. */
function nodesOf(lines: string[]): AstNode[] {
  const path: AstNode[] = [];
  return lines.map((line) => {
    const [, indent = '', kind = '', name = ''] =
      /^( *)(?! )(\S*)(?!\S) ?(.*?)(?: \(alias .*| \(children \d+\))?$/s.exec(line) ?? [];
    const node: AstNode = { kind, name, parent: path[indent.length - 1], children: [] };
    node.parent?.children.push(node);
    return (path[indent.length] = node);
  });
}

async function normalised(server: Server, sql: string): Promise<string> {
  try {
    return (await server.rows<[string]>(`SELECT formatQuerySingleLine(${literal(sql)})`))[0]![0];
  } catch (error) {
    if (!(error instanceof ClickHouseError)) throw error;
    if (/Multi-statements|Empty query/.test(error.message)) throw Refusal.notOneSelect();
    const [, at, near] = /failed at position (\d+)(?: \((.{1,40}?)\)[: ])?/s.exec(error.message) ?? [];
    const position = at
      ? Buffer.from(sql)
          .subarray(0, +at - 1)
          .toString().length
      : undefined;
    throw new QueryError(
      `The query has a mistake: syntax error${near ? ` at or near "${near}"` : ''}.`,
      position,
    );
  }
}

/**
 * Lets through one SELECT that reads nothing but `events`, and resolves to the text to run, as ClickHouse has parsed
 * it. Being read-only would not keep a query from files, addresses or other tables.
 */
export async function checkQuery(server: Server, sql: string): Promise<string> {
  const text = await normalised(server, sql);
  if (!/^\(*(SELECT|WITH)\b/.test(text)) throw Refusal.notOneSelect();
  // A line break in a name could pass for part of the tree.
  if (
    text
      .match(/'(?:\\.|[^\\'])*'|`(?:\\.|[^\\`])*`/gs)
      ?.some((token) => /^`(?:\\[^nr]|[^\\])*\\[nr]/s.test(token))
  )
    throw new UserError('A name in a query cannot hold a line break.');
  const nodes = nodesOf((await server.rows<[string]>(`EXPLAIN AST ${text}`)).map(([line]) => line));
  const [root] = nodes;
  if (root?.kind !== 'SelectWithUnionQuery' || root.children.length !== 1) throw Refusal.notOneSelect();

  const [tables, calls, members] = [new Set<string>(), new Set<string>(), new Set<string>()];
  for (const { kind, name, parent, children } of nodes) {
    const [first, second] = children[0]?.children ?? [];
    if (kind === 'Set') throw new UserError('A query cannot have SETTINGS.');
    if (kind === 'ColumnsApplyTransformer') throw new UserError('A query cannot use APPLY.');
    if (kind === 'TableIdentifier') tables.add(name);
    if (kind !== 'Function') continue;
    if (parent?.kind === 'TableExpression') {
      if (!TABLE_FUNCTIONS.test(name)) throw Refusal.table(`${name}()`);
      continue;
    }
    calls.add(name);
    // After IN, a bare name can be a table's and a call a table function. Before an array, a name can be a function's.
    if (MEMBERSHIP.test(name) && second?.kind === 'Function') members.add(second.name);
    else if (MEMBERSHIP.test(name) && second && !/^(Literal|Subquery)$/.test(second.kind))
      throw new UserError('After IN, give a list or a subquery; for an array, use has().');
    if (/^(array|map)/i.test(name) && !FIRST_ORDER.test(name) && first?.kind === 'Identifier' && second)
      calls.add(first.name);
  }

  const outside = [...tables].find((name) => name.includes('.'));
  if (outside) throw Refusal.table(outside);
  const among = (names: Set<string>) =>
    `lower(name) IN (${['', ...names].map((name) => `lower(${literal(name)})`)})`;
  // Any other name is `events`, one that the query defines, or a mistake.
  const [[table] = []] = await server.rows<[string]>(
    `SELECT name FROM system.tables WHERE database = currentDatabase() AND name != 'events' AND ${among(tables)}
     UNION ALL SELECT name || '()' FROM system.table_functions WHERE ${among(members)}`,
  );
  if (table) throw Refusal.table(table);
  const functions = await server.rows<[string, string, number]>(`
    SELECT called.name, meant.categories, meant.is_aggregate
    FROM (SELECT * FROM system.functions WHERE ${among(calls)}) called
    JOIN system.functions meant ON meant.name = if(called.alias_to = '', called.name, called.alias_to)`);
  const refused = functions.find(
    ([name, kind, aggregate]) =>
      !(aggregate || PURE_KINDS.test(kind) || PURE_OTHERS.test(name) || MEMBERSHIP.test(name)),
  );
  if (refused?.[1] === '')
    throw new UserError(
      `This ClickHouse does not say what kind of function ${refused[0]} is, so it cannot be allowed. SQL and computed fields need version ${TESTED_VERSION} or later.`,
    );
  if (refused) throw Refusal.call(refused[0]);
  return text;
}
