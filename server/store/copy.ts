import { hash } from 'node:crypto';
import { UserError } from '../runtime/errors.ts';
import { marksFor } from './clickhouse/insert.ts';
import { COPIED, marksOf } from './clickhouse/lanes.ts';
import { openClickHouse } from './clickhouse/open.ts';
import type { ClickStream } from './clickhouse/stream.ts';
import type { Dump } from './duckdb/dump.ts';
import { openExisting } from './duckdb/open.ts';
import type { DuckStream } from './duckdb/stream.ts';

const [KIND, KEY] = ['store/copy', 'progress'];
const EVENTS_PER_STEP = 20_000;
const REJECTIONS_PER_STEP = 200;

/** It commits with each step. `last` tells the store that is being copied from another. */
type CopyProgress = {
  events: number;
  rejections: number;
  last: [n: number, digest: string] | null;
  done: boolean;
};

export interface Copied {
  stream: string;
  events: number;
  /** From 0 to 1. */
  share: number;
  done: boolean;
}

async function digestAt(dump: Dump, n: number): Promise<string> {
  const { fields } = await dump.events(n - 1, n);
  return hash(
    'sha256',
    [...fields.values()].flatMap(([value]) => (value instanceof Date ? +value : (value ?? []))).join(),
  );
}

async function* copyStream(source: DuckStream, target: ClickStream): AsyncGenerator<Copied> {
  const dump = source.dump();
  const { head, columns } = dump.state;
  const begun = (await target.records(KIND)).get(KEY) as CopyProgress | undefined;
  let progress = begun ?? { events: 0, rejections: 0, last: null, done: false };
  const refuse = (why: string) => new UserError(`The stream "${target.name}" is not copied: ${why}.`);
  if (progress.last && (await digestAt(dump, progress.last[0])) !== progress.last[1])
    throw refuse('it was copied there from another data folder; choose another database');
  const report = (done: boolean) => ({
    stream: target.name,
    events: target.events,
    share: progress.events / (head || 1),
    done,
  });
  // Its positions are ahead of those in the data folder by now.
  if (Object.keys(marksOf(target.head)).some((lane) => lane !== COPIED)) {
    if (progress.done && progress.events >= head) return yield report(true);
    throw refuse('a server has stored other events in it there; choose another database');
  }

  const placesOf = (numbers: number[]) => numbers.map((n) => ({ lane: COPIED, n, part: 0 }));
  const declared = new Map(
    columns.filter(({ field }) => field !== 'time').map(({ field, type }) => [field, type]),
  );
  while (progress.events < head) {
    const through = Math.min(head, progress.events + EVENTS_PER_STEP);
    const { numbers, fields } = await dump.events(progress.events, through);
    const [places, n] = [placesOf(numbers), numbers.at(-1)];
    await target.inserter.events(places, fields, declared);
    progress = {
      ...progress,
      events: through,
      last: n ? [n, await digestAt(dump, n)] : progress.last,
      done: false,
    };
    await target.ledger.write([[KIND, KEY, progress], ...marksFor('last', places)]);
    await target.refresh();
    yield report(false);
  }
  for (let lines; (lines = await dump.rejections(progress.rejections, REJECTIONS_PER_STEP)).length > 0;) {
    const placed = lines.map((line) => ({ ...line, lane: COPIED, part: 0 }));
    await target.inserter.rejections(placed);
    progress = { ...progress, rejections: lines.at(-1)!.n };
    await target.ledger.write([[KIND, KEY, progress], ...marksFor('refused', placed)]);
  }
  await target.replaceRollups(dump.rollups(source.rollupTable));
  // Positions come last: with them, a server takes all before them to be there.
  await target.ledger.write([...(await dump.records()), [KIND, KEY, { ...progress, done: true }]]);
  yield report(true);
}

/** Copies the embedded store in `folder` to ClickHouse. Events keep their numbers, so a step that is done twice changes nothing. */
export async function* copyStore(
  folder: string,
  url: string,
  env: NodeJS.ProcessEnv,
): AsyncGenerator<Copied> {
  const source = await openExisting(folder);
  try {
    const target = await openClickHouse(url, env);
    try {
      for (const name of await source.names())
        yield* copyStream(await source.stream(name), await target.stream(name));
    } finally {
      await target.close();
    }
  } finally {
    await source.close();
  }
}
