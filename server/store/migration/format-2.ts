// The steps from format 2 to format 3. They spell out the names of records, which must stay as they were in format 2.

import { hash } from 'node:crypto';
import type { Interpretation } from '../../../shared/api/sources.ts';
import type { ColumnType, Json } from '../../../shared/columns.ts';
import { positionsOnly, type RecordChanges } from '../../events/batch.ts';
import { withoutPeople } from '../../formats/meaning/anonymous.ts';
import { MEANING, meaningOfFields } from '../meaning.ts';
import type { StreamStore } from '../store.ts';

type Fields = [field: string, type: ColumnType][];

const commit = (stream: StreamStore, records: RecordChanges) =>
  stream.append(MEANING, [{ ...positionsOnly(new Map()), records }]);

/** Format 2 took every column with a standby's name for one, and so the events that it stored are still read that way. */
export async function storeMeaning(stream: StreamStore): Promise<void> {
  const meaningOf = (fields: Fields) => meaningOfFields(fields, () => true);
  const records = new Map([
    [MEANING, new Map<string, Json>(meaningOf(stream.columns.map(({ name, type }) => [name, type])))],
  ]);
  for (const kind of await stream.kinds('archive ')) {
    const positions = (await stream.records(kind)) as Map<
      string,
      { parquet?: { layout: Record<string, Json> } }
    >;
    const changed = [...positions].filter(([, { parquet }]) => parquet);
    for (const { layout } of changed.map(([, { parquet }]) => parquet!))
      layout.meaning = meaningOf([...(layout.columns as Fields), ...(layout.inner as Fields)]);
    records.set(kind, new Map(changed));
  }
  await commit(stream, records);
}

/** Silences were among the records of alerts. */
export async function moveSilences(stream: StreamStore): Promise<void> {
  const silences = [...(await stream.records('alerts'))].filter(([key]) => key.startsWith('silence/'));
  await commit(
    stream,
    new Map([
      ['alerts', new Map<string, Json>(silences.map(([key]) => [key, null]))],
      ['silences', new Map(silences.map(([key, silence]) => [key.slice('silence/'.length), silence]))],
    ]),
  );
}

/** Whose a sender's ledger is was noted only among the contacts, which expire. When it was last used was not noted at all. */
export async function listLedgers(stream: StreamStore): Promise<void> {
  const isLedger = (name: string) => /^sender [\da-f]{16}$/.test(name);
  const records = new Map<string, Map<string, Json>>();
  for (const [id, contact] of await stream.records('senders')) {
    if (!isLedger(id)) continue;
    const { name, format } = contact as { name: string; format: string };
    const list = `ledgers ${hash('sha256', JSON.stringify([name, /\((\w+)\)/.exec(format)?.[1]])).slice(0, 16)}`;
    records.set(list, new Map(records.get(list)).set(id, true));
  }
  for (const id of (await stream.kinds('sender ')).filter(isLedger))
    records.set(id, new Map([['at', Date.now()]]));
  await commit(stream, records);
}

/** Retention left no note, so anything before the first event may have been removed. */
export async function noteEarlierRemovals(stream: StreamStore): Promise<void> {
  if ((await stream.records('retention')).size > 0) return;
  const { first, firstAhead } = await stream.extent({ after: stream.origin }, Date.now());
  const earliest = first ?? firstAhead;
  if (earliest === null && (await stream.kinds('archive ')).length === 0) return;
  await stream.putRecords(
    'retention',
    new Map([['removed', { through: null, unnoted: (earliest ?? Date.now()) - 1 }]]),
  );
}

/** The places in log files held the client and the user of each file's first line, as examples. */
export async function anonymiseExamples(stream: StreamStore): Promise<void> {
  const anonymous = (key: string, value: unknown) =>
    key === 'interpretations' ? withoutPeople(value as Interpretation[]) : value;
  for (const kind of await stream.kinds('')) {
    const texts = [...(await stream.records(kind))].map(
      ([key, value]) => [key, JSON.stringify(value)] as const,
    );
    const changed = texts.filter(([, text]) => text.includes('"interpretations":['));
    if (changed.length > 0)
      await stream.putRecords(
        kind,
        new Map(changed.map(([key, text]) => [key, JSON.parse(text, anonymous) as Json])),
      );
  }
}
