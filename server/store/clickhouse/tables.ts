import { hash } from 'node:crypto';
import { ROLLUP_COLUMNS } from '../rollups/sql.ts';
import type { Server } from './server.ts';
import { literal, quoted, SQL_TYPES } from './sql.ts';

/** A row's place: its lane, its number there, and which part of that number's message it is. */
export const PLACE = '__lane, __n, __part';
const PLACED = '__lane LowCardinality(String), __n Int64 CODEC(Delta, ZSTD), __part UInt32';
const TIME = `__time ${SQL_TYPES.timestamp} CODEC(Delta, ZSTD)`;

/** Retention drops a day at a time. Events from long ago go by their year, or a table of dates would have thousands of partitions. */
const DAY = `__day UInt32 DEFAULT if(abs(dateDiff('day', __time, now())) <= 400, toYYYYMMDD(__time), toYear(__time))`;

interface TableSchema {
  columns: string;
  /** Rows that agree in this are one row, so writing one twice changes nothing. */
  key: string;
  /** Of such rows, the one that is highest in this stands. */
  version?: string;
  /** Keeps every row, so that `key` only orders them. */
  isPlain?: boolean;
  partition?: string;
  granule?: number;
}

export const SCHEMAS = {
  records: {
    columns:
      'stream String, kind String, key String, value String, rank UInt64, version UInt64 DEFAULT if(rank > 0, rank, toUInt64(toUnixTimestamp64Micro(now64(6))))',
    key: 'stream, kind, key',
    version: 'version',
    granule: 256,
  },
  events: {
    columns: `${PLACED}, __void UInt8, ${TIME}, ${DAY}, INDEX times __time TYPE minmax GRANULARITY 1`,
    partition: '__day',
    key: PLACE,
    version: '__void',
  },
  rejections: {
    columns: `${PLACED}, origin String, line Int64, reason String, text String, __time DateTime64(6, 'UTC') DEFAULT now64(6)`,
    key: PLACE,
  },
  claims: {
    columns: `key String CODEC(ZSTD), ${PLACED}, __void UInt8, ${TIME}, ${DAY}`,
    partition: '__day',
    key: `key, ${PLACE}`,
    version: '__void',
    granule: 1024,
  },
  rollups: {
    columns: `rollup_id UInt32, layer UInt8, part Int64, buckets Array(Int64) CODEC(ZSTD), sizes Array(Int64) CODEC(ZSTD), ${ROLLUP_COLUMNS.map(([name, type]) => `${name} ${name === 'pane' ? 'Int64' : `Nullable(${SQL_TYPES[type]})`} CODEC(ZSTD)`)}`,
    key: 'rollup_id, layer, pane',
    isPlain: true,
  },
} satisfies Record<string, TableSchema>;

/** Any text as a name that needs no quotes, and is like no other. */
export const plainName = (text: string): string =>
  `${text
    .replace(/\W+/g, '_')
    .replace(/^(?=\d)/, '_')
    .slice(0, 48)}_${hash('sha256', text).slice(0, 8)}`;

export type Tables = Record<'events' | 'rejections' | 'claims' | 'rollups', string>;

export const tablesOf = (server: Server, stream: string): Tables => ({
  events: server.table(`events_${plainName(stream)}`),
  rejections: server.table(`rejections_${plainName(stream)}`),
  claims: server.table(`claims_${plainName(stream)}`),
  rollups: server.table(`rollups_${plainName(stream)}`),
});

export const onCluster = ({ address: { cluster } }: Server): string =>
  cluster ? ` ON CLUSTER ${quoted(cluster)}` : '';

/** ClickHouse Cloud turns the plain engine into its shared one. On a named cluster, each server holds everything. */
export function createSql(
  server: Server,
  table: string,
  { columns, key, version, isPlain, partition, granule = 8192 }: TableSchema,
): string {
  const path = literal(`/clickhouse/tables/${table.replaceAll('"', '')}`);
  const family = `${isPlain ? '' : 'Replacing'}MergeTree`;
  const engine = server.address.cluster
    ? `Replicated${family}(${[path, "'{replica}'", version ?? []].flat().join(', ')})`
    : `${family}(${version ?? ''})`;
  return `CREATE TABLE IF NOT EXISTS ${table}${onCluster(server)} (${columns}) ENGINE = ${engine}${partition ? ` PARTITION BY ${partition}` : ''} ORDER BY (${key}) SETTINGS index_granularity = ${granule}`;
}

export const hasTable = async (server: Server, table: string): Promise<boolean> =>
  Boolean((await server.rows(`EXISTS TABLE ${table}`))[0]?.[0]);

/** It looks first, because a statement for a whole cluster waits for every member, also one that is down. */
export async function createTable(server: Server, table: string, shape: TableSchema): Promise<void> {
  if (!(await hasTable(server, table))) await server.rows(createSql(server, table, shape));
}
