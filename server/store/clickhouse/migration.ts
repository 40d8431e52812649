import { HOUR } from '../../../shared/time.ts';
import { FILE_NUMBER } from '../../events/batch.ts';
import { firstStepFor, FORMAT_VERSION, PENDING } from '../migration/migrate.ts';
import {
  isWidenedStatus,
  mayBeWidened,
  RECORD_HASH,
  type Format1Table,
} from '../migration/format-1/table.ts';
import { expressionOf, filledKey, physical, typeKey } from './columns.ts';
import { revision } from './insert.ts';
import { highest, lowest, Records, SCHEMA, type Change } from './records.ts';
import type { Server } from './server.ts';
import type { ClickStream } from './stream.ts';
import { onCluster, PLACE } from './tables.ts';

/** The commits of an older server that is still running fail with this name in the message. */
const GUARD = `the_store_has_format_${FORMAT_VERSION}_so_upgrade_this_streamgauge`;

/** Stops the writes of earlier releases. It can be done twice. */
export async function guardFormat(server: Server): Promise<void> {
  await server.rows(
    `ALTER TABLE ${server.table('records')}${onCluster(server)} ADD COLUMN IF NOT EXISTS format UInt8`,
  );
  await server.rows(
    `ALTER TABLE ${server.table('records')}${onCluster(server)} ADD CONSTRAINT IF NOT EXISTS ${GUARD} CHECK format >= ${FORMAT_VERSION}`,
  );
}

/** Notes that each stream is to be migrated, and then raises the format version. */
export async function beginMigration(server: Server, streams: string[], format: number): Promise<void> {
  await guardFormat(server);
  for (const records of streams.map((name) => new Records(server, name)))
    if ((await records.read(PENDING.kind)).size === 0)
      await records.write([[PENDING.kind, PENDING.key, firstStepFor(format)]]);
  await new Records(server, '').write([highest('store', 'format', FORMAT_VERSION)]);
}

const removal = (key: string): Change => [SCHEMA, key, null, Number.MAX_SAFE_INTEGER];

export function format1Table(stream: ClickStream, server: Server): Format1Table {
  const { metadata, tables, ledger } = stream;
  const events = () => stream.statement().from({});
  return {
    async repairStatus() {
      if (!mayBeWidened(stream.columns)) return;
      const status = metadata.fields.get('status')!;
      const [text, number] = [physical('status', 'text'), physical('status', 'integer')];
      const extra = physical('extra_status', 'text');
      const [counts] = await server.rows<[number, number]>(
        `SELECT toFloat64(count(${expressionOf(status)})), toFloat64(countIf(toInt64OrNull(${expressionOf(status)}) BETWEEN 100 AND 599)) FROM ${events()}`,
        HOUR,
      );
      if (!isWidenedStatus(...counts!) || status.types.some((type) => type !== 'text' && type !== 'integer'))
        return;
      await stream.mutate(
        tables.events,
        `ADD COLUMN IF NOT EXISTS ${number} Nullable(Int64), ADD COLUMN IF NOT EXISTS ${extra} Nullable(String)`,
      );
      await stream.mutate(
        tables.events,
        `UPDATE ${number} = toInt64OrNull(${text}), ${extra} = if(toInt64OrNull(${text}) IS NULL, ${text}, ${extra}) WHERE ${text} IS NOT NULL`,
      );
      await ledger.write([
        removal(typeKey('status', 'text')),
        lowest(
          SCHEMA,
          typeKey('status', 'integer'),
          metadata.schema.get(typeKey('status', 'text')) as number,
        ),
        lowest(SCHEMA, typeKey('extra_status', 'text'), Date.now() * 1000),
        [SCHEMA, filledKey('extra_status'), true],
        revision(),
      ]);
      await stream.refresh();
    },
    countByFile: async () =>
      new Map(
        await server.rows<[number, number]>(
          `SELECT toFloat64(${stream.hidden(FILE_NUMBER)}), toFloat64(count()) FROM ${events()} GROUP BY 1`,
          HOUR,
        ),
      ),
    async hashesOf(file, limit) {
      const [hash, number] = [stream.hidden(RECORD_HASH), stream.hidden(FILE_NUMBER)];
      const rows = await server.rows<[number]>(
        `SELECT toFloat64(${hash}) FROM ${events()} AND ${number} = ${file} AND ${hash} IS NOT NULL ORDER BY (${PLACE}) DESC LIMIT ${limit}`,
        HOUR,
      );
      return rows.flat().reverse();
    },
    // The column stays in the table, where nothing reads it: another server may be reading the hashes from it right now.
    async dropField(field) {
      const types = metadata.fields.get(field)?.types ?? [];
      await ledger.write(types.map((type) => removal(typeKey(field, type))));
      await stream.refresh();
    },
  };
}
