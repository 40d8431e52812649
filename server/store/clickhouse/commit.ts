import pLimit from 'p-limit';
import { recordChangesOf, type Batch, type Identity } from '../../events/batch.ts';
import { countOf, valuesIn, type Chunk } from '../../events/chunk.ts';
import type { Value } from '../../events/row.ts';
import { ClaimConflict, placeId, type Claims, type PositionedRow } from './claims.ts';
import { marksFor, revision, type Inserter } from './insert.ts';
import { hubLane, newLane, type RowPosition } from './lanes.ts';
import { changesOf, type Records } from './records.ts';

export interface Commit {
  source: string;
  identities: Identity[];

  batches: Batch[];
}

/** Each field's values through all chunks, with `time` among them. */
function fieldsOf(chunks: Chunk[]): Map<string, Value[]> {
  const names = new Set(chunks.flatMap(({ columns }) => columns.map(({ field }) => field)));
  const joined = (parts: Value[][]) => ([] as Value[]).concat(...parts);
  return new Map([
    ['time', joined(chunks.map(({ times }) => [...times]))],
    ...[...names].map((field) => [field, joined(chunks.map((chunk) => valuesIn(chunk, field)))] as const),
  ]);
}

/** Stores batches in steps that can each be done twice, and then publishes them, with their positions, in one. */
export class Publisher {
  private own = { lane: newLane(), last: 0, refused: 0 };
  private readonly queue = pLimit(1);

  constructor(
    private readonly records: Records,
    private readonly inserter: Inserter,
    private readonly claims: Claims,
  ) {}

  /** Commits take turns, so that this server's own lane is filled in order. */
  commit(commit: Commit): Promise<void> {
    return this.queue(async () => {
      for (let tries = 1; ; tries++) {
        try {
          return await this.store(commit);
        } catch (error) {
          // What a failed commit has left in the lane, or may yet, must never be published.
          this.own = {
            lane: newLane(error instanceof ClaimConflict ? error.lane : undefined),
            last: 0,
            refused: 0,
          };
          if (!(error instanceof ClaimConflict) || tries >= 3) throw error;
        }
      }
    });
  }

  /** Writes into a lane that is never published. */
  async rehearse(chunks: Chunk[]): Promise<void> {
    const lane = newLane();
    await this.inserter.events(
      Array.from({ length: countOf(chunks) }, (_, n) => ({ lane, n, part: 0 })),
      fieldsOf(chunks),
      new Map(),
    );
  }

  private async store({ source, identities, batches }: Commit): Promise<void> {
    const declared = new Map(batches.flatMap(({ declared = {} }) => Object.entries(declared)));
    const fields = fieldsOf(batches.flatMap(({ chunks }) => chunks));
    let count = 0;
    const rows = batches.flatMap((batch): PositionedRow[] => {
      const indexes = Array.from({ length: countOf(batch.chunks) }, () => count++);
      return this.place(indexes, batch, 'last', (index) => Number(fields.get('sequence_number')![index])).map(
        (place, at) => ({ ...place, index: indexes[at]! }),
      );
    });
    const rejected = batches.flatMap((batch) =>
      this.place(batch.rejected, batch, 'refused', ({ line }) => line).map((place, at) => ({
        ...place,
        ...batch.rejected[at]!,
      })),
    );

    const { kept, beaten } = await this.claims.settle(rows, fields, identities);
    if (kept.length > 0) {
      const keptFields =
        kept.length === rows.length
          ? fields
          : new Map([...fields].map(([field, values]) => [field, kept.map(({ index }) => values[index]!)]));
      await this.inserter.events(kept, keptFields, declared);
    }
    await this.inserter.markVoid(beaten);
    const ours = new Set(beaten.length > 0 ? kept.map(placeId) : []);
    // Another server may have published its copy already. Views count again now, and once more with ours in.
    const revised = beaten.some((claim) => !ours.has(placeId(claim)));
    if (revised) await this.records.write([revision()]);
    await this.claims.retract(beaten);
    await this.inserter.rejections(rejected);
    await this.records.write([
      ...[...recordChangesOf(source, batches)].flatMap(([kind, changes]) => changesOf(kind, changes)),
      ...marksFor('last', rows),
      ...marksFor('refused', rejected),
      ...(revised ? [revision()] : []),
    ]);
  }

  /** What a hub has numbered gets the same places whoever writes it, and however often. */
  private place<T>(
    items: T[],
    { run }: Batch,
    counter: 'last' | 'refused',
    numberOf: (item: T) => number,
  ): RowPosition[] {
    if (run === undefined) return items.map(() => ({ lane: this.own.lane, n: ++this.own[counter], part: 0 }));
    let place = { lane: hubLane(run), n: -1, part: 0 };
    return items.map((item) => {
      const n = numberOf(item);
      return (place = { lane: place.lane, n, part: n === place.n ? place.part + 1 : 0 });
    });
  }
}
