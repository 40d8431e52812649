import { setTimeout as sleep } from 'node:timers/promises';
import { isCatchingUp } from '../../alerts/rules/health.ts';
import { sinkKind } from '../kind.ts';

const MAX_WAIT_S = 600;

/** A query's result, in a table of PostgreSQL or SQL Server. */
export const database = sinkKind({
  shape: ({ z, listOf, span, text }) => ({
    sql: text.optional(),
    to: text
      .regex(/^(postgres(ql)?|mssql|sqlserver):\/\//, 'must begin with postgres:// or mssql://')
      .optional(),
    table: text.optional(),
    mode: z.enum(['append', 'replace', 'key']).optional(),
    key: listOf(text).optional(),
    every: span.optional(),
  }),
  keys: ['sql'],
  mistakeIn({ to, table, mode, key }) {
    if (!to || !table) return 'has an sql entry without "to" and "table"';
    const fits = key ? (mode ?? 'key') === 'key' : mode && mode !== 'key';
    return fits ? undefined : 'has an sql entry that needs either a "key", or a "mode" of append or replace';
  },

  async open({ sql, to, table, mode, key, every }, { store, thinning, inputs, ...context }) {
    const [{ databaseAt }, { SqlSink }] = await Promise.all([import('./connect.ts'), import('./sink.ts')]);
    /** A result over half of a backlog, or over nothing yet, would stand in the database until the next run. */
    async function caughtUp(signal: AbortSignal) {
      const mustWait = (waited: number) =>
        waited < 2 || store.events === 0 || (isCatchingUp(inputs()) && waited < MAX_WAIT_S);
      for (let waited = 0; mustWait(waited); waited++) await sleep(1000, undefined, { signal });
    }
    const database = databaseAt(to!, process.env);
    return new SqlSink(thinning, {
      ...context,
      sql: sql!,
      table: table!,
      mode,
      key,
      every,
      database,
      caughtUp,
    });
  },
});
