import type { StreamStore } from '../store.ts';
import { migrateAlerts } from './format-1/alerts.ts';
import { migrateCheckpoints } from './format-1/checkpoints.ts';
import { RECORD_HASH, type Format1Table } from './format-1/table.ts';
import {
  anonymiseExamples,
  listLedgers,
  moveSilences,
  noteEarlierRemovals,
  storeMeaning,
} from './format-2.ts';
import { describeGone, forgetWidths, storeEpisodes } from './format-3.ts';

export const FORMAT_VERSION = 4;

/** An engine writes this record for each stream before it raises the format version. It holds the index of the next step. */
export const PENDING = { kind: 'store/migration', key: 'step' };

type Step = [
  fromFormat: number,
  name: string,
  run: (stream: StreamStore, table: Format1Table) => Promise<void>,
];

/** New steps go at the end, since `PENDING` holds an index. Each can run twice, since a kill may come before the note that it is done. */
const STEPS: Step[] = [
  [1, 'status codes', (_, table) => table.repairStatus()],
  [1, 'places in log files', migrateCheckpoints],
  [1, 'alerts', migrateAlerts],
  [1, 'unused columns', (_, table) => table.dropField(RECORD_HASH)],
  [2, 'what fields mean', storeMeaning],
  [2, 'silences', moveSilences],
  [2, 'senders', listLedgers],
  [2, 'retention', noteEarlierRemovals],
  [2, 'examples', anonymiseExamples],
  [3, 'episodes', storeEpisodes],
  [3, 'devices that are gone', describeGone],
  [3, 'acknowledgements', forgetWidths],
];

export const firstStepFor = (format: number): number => STEPS.findIndex(([from]) => from >= format);

/** Brings a stream to the current format, from wherever an earlier attempt stopped. */
export async function migrate(
  stream: StreamStore,
  table: Format1Table,
  inform: (message: string) => void = () => {},
): Promise<void> {
  const next = (await stream.records(PENDING.kind)).get(PENDING.key) as number | undefined;
  const steps = STEPS.slice(next ?? STEPS.length);
  for (const [done, [, name, run]] of steps.entries()) {
    inform(`${stream.name}: upgrading the stored data, step ${done + 1} of ${steps.length} (${name}).`);
    await run(stream, table);
    await stream.putRecords(
      PENDING.kind,
      new Map([[PENDING.key, done + 1 < steps.length ? next! + done + 1 : null]]),
    );
  }
}
