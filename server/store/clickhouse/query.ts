import { ClickHouseError } from '@clickhouse/client';
import { QueryError } from '../../runtime/errors.ts';
import { Refusal, withinRows } from '../query/limits.ts';
import type { QueryLimits, Table } from '../store.ts';
import { checkQuery } from './guard.ts';
import { AS_TABLE, tableOf } from './results.ts';
import type { QuerySettings, Server } from './server.ts';

const MAX_BYTES = 1_000_000_000;
export const AS_PARQUET = { default_format: 'Parquet', wait_end_of_query: 1 };

/** One run of a user's SQL, where `events` is the SELECT that stands for that table. */
export class OwnQuery {
  private readonly timeout: AbortSignal | undefined;

  constructor(
    private readonly server: Server,
    private readonly events: string,
    private readonly sql: string,
    private readonly limits: QueryLimits,
  ) {
    this.timeout = limits.ms ? AbortSignal.timeout(limits.ms) : undefined;
  }

  async table(): Promise<Table> {
    const { columns, pages } = await this.send(AS_TABLE)
      .then(tableOf)
      .catch((error: unknown) => this.fail(error));
    return { columns, pages: this.explained(withinRows(pages, this.limits.rows)) };
  }

  async parquet(): Promise<AsyncIterable<Buffer>> {
    return this.explained(await this.send(AS_PARQUET).catch((error: unknown) => this.fail(error)));
  }

  private async send(format: QuerySettings): Promise<AsyncIterable<Buffer>> {
    const { ms = 0, signal } = this.limits;
    const checked = await checkQuery(this.server, this.sql);
    return this.server.send(
      `WITH events AS (${this.events}) SELECT * FROM (${checked})`,
      { ...format, max_memory_usage: MAX_BYTES, max_execution_time: Math.ceil(ms / 1000), readonly: 1 },
      AbortSignal.any([signal, this.timeout].filter((one) => one !== undefined)),
    );
  }

  private async *explained<T>(items: AsyncIterable<T>): AsyncGenerator<T> {
    try {
      yield* items;
    } catch (error) {
      this.fail(error);
    }
  }

  private fail(error: unknown): never {
    const type = error instanceof ClickHouseError ? error.type : undefined;
    if (this.limits.signal?.aborted) throw Refusal.cancelled();
    if (this.timeout?.aborted || type === 'TIMEOUT_EXCEEDED') throw Refusal.time(this.limits.ms ?? 0);
    if (type === 'MEMORY_LIMIT_EXCEEDED') throw Refusal.memory();
    if (!(error instanceof ClickHouseError)) throw error;
    // What follows quotes the whole statement, with the store's own tables in it.
    const message = error.message
      .replace(/[.:]? (in scope|while executing|In query) .*?(?=\. Maybe you meant|$)/is, '')
      .trim();
    const position = this.sql.indexOf(/[`']([^`']+)[`']/.exec(message)?.[1] ?? '\0');
    throw new QueryError(message.replace(/\.?$/, '.'), position < 0 ? undefined : position);
  }
}
