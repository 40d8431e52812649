import type { StreamStore } from '../store.ts';
import { migrateAlerts } from './alerts.ts';
import { migrateCheckpoints } from './checkpoints.ts';
import { RECORD_HASH, type Format1Table } from './table.ts';

export const FORMAT_VERSION = 2;

/** An engine writes this record for each stream before it raises the format version, and it stays until the stream is done. */
export const PENDING = { kind: 'store/migration', key: 'step' };

/** Each can be done twice, since a kill may come between a step and the note that it is done. */
const STEPS: [name: string, run: (stream: StreamStore, table: Format1Table) => Promise<void>][] = [
  ['status codes', (_, table) => table.repairStatus()],
  ['places in log files', migrateCheckpoints],
  ['alerts', migrateAlerts],
  ['unused columns', (_, table) => table.dropField(RECORD_HASH)],
];

/** Brings a stream of format 1 to format 2, from wherever an earlier attempt stopped. */
export async function migrate(
  stream: StreamStore,
  table: Format1Table,
  inform: (message: string) => void = () => {},
): Promise<void> {
  const next = (await stream.records(PENDING.kind)).get(PENDING.key) as number | undefined;
  if (next === undefined) return;
  for (const [index, [name, run]] of [...STEPS.entries()].slice(next)) {
    inform(`${stream.name}: upgrading the stored data, step ${index + 1} of ${STEPS.length} (${name}).`);
    await run(stream, table);
    await stream.putRecords(
      PENDING.kind,
      new Map([[PENDING.key, index + 1 < STEPS.length ? index + 1 : null]]),
    );
  }
}
