import { ResultReturnType, type DuckDBConnection, type DuckDBResult } from '@duckdb/node-api';
import { QueryError, UserError } from '../../runtime/errors.ts';
import { Refusal, withinRows } from '../query/limits.ts';
import type { QueryLimits, Table } from '../store.ts';
import type { Connections } from './connections.ts';
import { columnsOf, pagesOf } from './results.ts';

/** DuckDB ends a message with part of the line at fault, and a caret under the place. */
function positionIn(sql: string, message: string): number | undefined {
  const [, label, line, shown, indent] =
    /\n(LINE (\d+): (?:\.\.\.)?)(.*?)(?:\.\.\.)?\n( *)\^/.exec(message) ?? [];
  if (!label) return undefined;
  const lines = sql.split('\n');
  const start = lines.slice(0, +line! - 1).reduce((sum, { length }) => sum + length + 1, 0);
  return (
    start + Math.max(0, (lines[+line! - 1] ?? '').indexOf(shown!.trimEnd())) + indent!.length - label.length
  );
}

function explain(error: unknown, sql: string): unknown {
  if (error instanceof UserError || !(error instanceof Error)) return error;
  if (error.message.includes('Out of Memory')) return Refusal.memory();
  return new QueryError(
    error.message.replace(/(?<!\n)\n+LINE \d+:.*/s, '').replace(/(?<!\s)\s*\n\s*/g, ' '),
    positionIn(sql, error.message),
  );
}

/** Runs a SELECT on a connection of its own and streams the result, under the limits. */
export async function streamResult(
  connections: Connections,
  { rows, ms, signal }: QueryLimits,
  { sql, values }: { sql: string; values?: string[] },
  prepare?: (db: DuckDBConnection) => Promise<void>,
): Promise<Table> {
  const db = await connections.fresh();
  const release = connections.threads.hold();
  const began = performance.now();
  let stopped: UserError | undefined;
  // An interrupt that lands between two statements is lost, so it is repeated.
  const watchdog = setInterval(() => {
    if (signal?.aborted) stopped ??= Refusal.cancelled();
    if (ms && performance.now() - began > ms) stopped ??= Refusal.time(ms);
    if (stopped) db.interrupt();
  }, 50).unref();
  const finish = () => {
    clearInterval(watchdog);
    release();
    connections.discard(db);
  };

  async function* pages(result: DuckDBResult) {
    try {
      yield* withinRows(pagesOf(result), rows);
      if (stopped) throw stopped;
      // A streamed result that fails just ends, and does not say why. Running it again, unstreamed, does.
      if (result.returnType === ResultReturnType.INVALID) {
        await db.run(`EXPLAIN ANALYZE ${sql}`, values);
        throw new UserError('The query failed before its end.');
      }
    } catch (error) {
      throw stopped ?? explain(error, sql);
    } finally {
      finish();
    }
  }

  try {
    await prepare?.(db);
    if (connections.memory.isTight) await db.run('SET debug_force_external = true');
    const result = await connections.memory.within(db, () => db.stream(sql, values));
    return { columns: columnsOf(result), pages: pages(result) };
  } catch (error) {
    finish();
    throw stopped ?? explain(error, sql);
  }
}
