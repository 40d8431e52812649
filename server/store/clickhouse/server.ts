import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { ClickHouseError, ClickHouseLogLevel, createClient, type ClickHouseClient } from '@clickhouse/client';
import { causeOf, errorCode, UserError } from '../../runtime/errors.ts';
import type { Address } from './address.ts';
import { literal, quoted } from './sql.ts';

export type QuerySettings = Record<string, string | number>;

const ANSWER_MS = 60_000;

/** Given with each request, so that nothing depends on how the server or the user's profile is set up. */
const SETTINGS: QuerySettings = {
  default_format: 'JSONCompactEachRow',
  session_timezone: 'UTC',
  date_time_output_format: 'iso',
  output_format_json_quote_64bit_integers: 1,
  output_format_json_validate_utf8: 1,
  enable_extended_results_for_datetime_functions: 1,
  max_query_size: 64_000_000,
  max_ast_elements: 1_000_000,
  cancel_http_readonly_queries_on_client_close: 1,
  // What an insert has stored must be there for the very next query, on whichever replica.
  async_insert: 0,
  select_sequential_consistency: 1,
  alter_sync: 1,
  // A batch may have events of any days, and a row that was written twice may lie in two partitions.
  max_partitions_per_insert_block: 0,
  do_not_merge_across_partitions_select_final: 0,
  use_skip_indexes_if_final: 1,
  use_skip_indexes_if_final_exact_mode: 1,
};
const REPLICATED: QuerySettings = { insert_quorum: 'auto', insert_quorum_parallel: 0 };
/** Replicas are not level yet. Every statement that is sent can safely be sent again. */
const PASSING = /^(UNSATISFIED_QUORUM_FOR_PREVIOUS_WRITE|REPLICA_IS_NOT_IN_QUORUM|CANNOT_ASSIGN_ALTER)$/;

/** The store cannot be asked anything, as opposed to one statement being wrong. */
class StoreUnavailable extends UserError {
  readonly status = 503;
}

/** The one way to ClickHouse. */
export class Server {
  private readonly client: ClickHouseClient;
  private readonly settings: QuerySettings;
  private readonly closing = new AbortController();

  constructor(readonly address: Address) {
    // Each request under way listens to it.
    setMaxListeners(0, this.closing.signal);
    const { origin, username, password, cluster } = address;
    this.client = createClient({
      url: origin,
      username,
      password,
      application: 'streamgauge',
      max_open_connections: 32,
      // Each request has a limit of its own.
      request_timeout: 2 ** 31 - 1,
      log: { level: ClickHouseLogLevel.OFF },
    });
    this.settings = { ...SETTINGS, ...(cluster && REPLICATED) };
  }

  get closed(): AbortSignal {
    return this.closing.signal;
  }

  table(name: string): string {
    return `${quoted(this.address.database)}.streamgauge_${name}`;
  }

  /** The bytes of a result as they come. A fault after the first of them is part of them. */
  send(sql: string, settings: QuerySettings, signal?: AbortSignal): Promise<AsyncIterable<Buffer>> {
    return this.request(sql, { ...this.settings, ...settings }, signal);
  }

  /** It is asked with no settings, as an old server would refuse one of them. */
  async version(): Promise<string> {
    return (
      await text(
        await this.request(
          'SELECT version()',
          { default_format: 'TabSeparated' },
          AbortSignal.timeout(15_000),
        ),
      )
    ).trim();
  }

  /** The size on disk of the store's tables for which `where` holds. Unlike `system.parts`, this table needs no grant. */
  async bytesOf(where: string): Promise<number> {
    const [[bytes] = []] = await this.rows(
      `SELECT sum(total_bytes) FROM system.tables WHERE database = ${literal(this.address.database)} AND ${where}`,
    );
    return Number(bytes);
  }

  private async request(
    sql: string,
    settings: QuerySettings,
    signal?: AbortSignal,
  ): Promise<AsyncIterable<Buffer>> {
    const stop = new AbortController();
    const signals = signal ? [signal, this.closed] : [this.closed];
    const abort = () => stop.abort();
    const done = () => signals.forEach((one) => one.removeEventListener('abort', abort));
    const explain = (error: unknown) => this.explain(error);
    for (const one of signals) {
      one.throwIfAborted();
      one.addEventListener('abort', abort);
    }
    const { stream } = await this.client
      .exec({ query: sql, clickhouse_settings: settings, abort_signal: stop.signal })
      .catch((error: unknown) => {
        done();
        throw explain(error);
      });
    stream.on('error', () => {}).on('close', done);
    stop.signal.addEventListener('abort', () => stream.destroy(new Error('aborted')));
    return (async function* () {
      try {
        yield* stream;
      } catch (error) {
        throw explain(error);
      }
    })();
  }

  /** All rows of a result. Integers of 64 bits come as text. */
  async rows<Row extends unknown[]>(sql: string, ms = ANSWER_MS, signal?: AbortSignal): Promise<Row[]> {
    for (let tries = 1; ; tries++) {
      try {
        // A replicated table drops an insert that is like an earlier one, but a record may well get an old value again.
        const settings = {
          wait_end_of_query: 1,
          prefer_column_name_to_alias: 1,
          insert_deduplication_token: randomUUID(),
        };
        const chunks = [];
        const limit = AbortSignal.timeout(ms);
        for await (const chunk of await this.send(
          sql,
          settings,
          signal ? AbortSignal.any([signal, limit]) : limit,
        ))
          chunks.push(chunk);
        return JSON.parse(`[${Buffer.concat(chunks).toString().trimEnd().replaceAll('\n', ',')}]`) as Row[];
      } catch (error) {
        if (!(error instanceof ClickHouseError && PASSING.test(error.type ?? '')) || tries > 20) throw error;
        await sleep(Math.random() * 50 * tries);
      }
    }
  }

  /** One block, and so all of it or none. Columns that are not given are NULL, or their default. */
  async insert(table: string, columns: Record<string, unknown[]>): Promise<void> {
    if (Object.values(columns)[0]?.length === 0) return;
    // Half of a surrogate pair is the only thing that is written with such an escape, and ClickHouse refuses it.
    const values = JSON.stringify(Object.values(columns)).replace(/\\(?:\\|ud[89a-f]..)/g, (escape) =>
      escape.length > 2 ? '\ufffd' : escape,
    );
    await this.rows(`INSERT INTO ${table} (${Object.keys(columns)}) FORMAT JSONCompactColumns\n${values}`);
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.client.close();
  }

  private explain(error: unknown): unknown {
    const { name, username } = this.address;
    if (!(error instanceof ClickHouseError)) {
      const why = errorCode(error) || (/abort|timeout/i.test(String(error)) ? 'no answer' : causeOf(error));
      return new StoreUnavailable(`${name} cannot be reached (${why.slice(0, 200)}).`);
    }
    return /^(AUTHENTICATION_FAILED|REQUIRED_PASSWORD|UNKNOWN_USER)$/.test(error.type ?? '')
      ? new StoreUnavailable(`${name} refused the user ${username}: check STREAMGAUGE_STORE_PASSWORD.`)
      : error;
  }
}
