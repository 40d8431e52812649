import { LOG_SOURCE } from '../../shared/columns.ts';
import { holdsAccessLog, isAccessLog } from '../../shared/meaning.ts';
import { FILE_NUMBER, fileNumberOf } from '../events/batch.ts';
import { countOf, lastTimeOf, type Chunk } from '../events/chunk.ts';
import { withConstants } from '../events/column-builder.ts';
import { declaring } from '../formats/values/request.ts';
import { Conflict } from '../runtime/errors.ts';
import type { Companion } from '../sources/logs/companions.ts';
import type { StreamStore } from '../store/store.ts';
import type { Contacts } from './contacts.ts';
import { storeOrRefuse, type Destination, type Destinations } from './inbox.ts';
import { Ledger, ledgerId, POSITIONS, shortHash } from './ledger.ts';
import { overtaken, placesIn } from './places.ts';
import { KeyedQueue } from './keyed-queue.ts';
import type { SenderAnswer, SenderMessage, SenderName } from './wire.ts';

/** The kind of the records that list a source's ledgers, one for each set of PATHs that it has been run with. */
const listOf = (source: string, companion?: string): string => `ledgers ${shortHash(source, companion)}`;

/** A pipe gets a random id in place of a digest of PATHs. */
const isPipe = ({ paths }: SenderName): boolean => paths.includes('-');

/** Answers `streamgauge send`. A sender's positions commit with its events, and a delivery that is out of turn is refused. */
export class Senders {
  private readonly queue = new KeyedQueue();
  private readonly own: StreamStore;

  constructor(
    private readonly context: Destinations & Pick<SenderAnswer, 'settings'>,
    private readonly contacts: Contacts,
  ) {
    this.own = context.own.inbox.store;
  }

  exchange(message: SenderMessage, chunks: Chunk[]): Promise<SenderAnswer> {
    const { source, companion, after, read } = message;
    const id = ledgerId(message);
    return this.queue.run(isPipe(message) ? id : listOf(source, companion), async () => {
      const [home, ledger] = await this.homeOf(id, message);
      // Storing the chunks takes their memory away.
      const counts = { events: countOf(chunks), lastEvent: lastTimeOf(chunks) };
      if (after !== undefined) counts.events -= await this.deliver(home, ledger, message, chunks);
      else await ledger.touch(Date.now()).catch(() => {});
      this.contacts.noteSender(isPipe(message) ? `pipe ${source}` : id, message, {
        ...counts,
        rejected: message.rejected?.length ?? 0,
      });
      const sequence = ledger.sequence + Number(after !== undefined);
      return { sequence, ...(read && after === undefined && (await this.read(ledger, message, read))) };
    });
  }

  private async read(ledger: Ledger, message: SenderMessage, kind: string): Promise<Partial<SenderAnswer>> {
    const [{ settings }, { source, companion, reread }] = [this.context, message];
    const siblings = await this.siblingsOf(ledger.id, message);
    const [records, others] = [[...(await ledger.records(kind))], await recordsOf(siblings, kind)];
    if (kind !== POSITIONS) return { records: [...others, ...records] };
    if (!isPipe(message) && !(await this.own.records(listOf(source, companion))).has(ledger.id))
      await this.own.putRecords(listOf(source, companion), new Map([[ledger.id, true]]));
    const counts = reread
      ? (await this.storesFor(companion)).map((store) => store.countUnnumbered(source))
      : [];
    return {
      records,
      settings,
      hasRequests: !companion && holdsAccessLog(this.own.columns),
      others,
      siblings: Object.fromEntries(siblings.map(({ id, sequence }) => [id, sequence])),
      unnumbered: (await Promise.all(counts)).reduce((sum, count) => sum + count, 0),
    };
  }

  /** Resolves to how many earlier events it has replaced. */
  private async deliver(
    { inbox, pipeline }: Destination,
    ledger: Ledger,
    message: SenderMessage,
    chunks: Chunk[],
  ): Promise<number> {
    const { source, companion, after, records = [], rejected = [], declared, files = [], obsolete } = message;
    if (after !== ledger.sequence)
      throw new Conflict(
        after! > ledger.sequence
          ? 'It holds less than was sent to it, as after a restore from a backup.'
          : 'These files have been sent further than this delivery knows.',
      );
    await this.refuseOverlap(ledger, message);
    const numberOf = (checkpoint: string) => fileNumberOf(source, checkpoint);
    let removed = 0;
    for (const store of obsolete ? await this.storesFor(companion) : [])
      removed += await store.removeFiles({
        files: obsolete!.checkpoints.map(numberOf),
        unnumbered: obsolete!.unnumbered,
        source,
      });

    const numbered = chunks.map((chunk, index) =>
      files[index] ? withConstants(chunk, { [FILE_NUMBER]: numberOf(files[index]) }) : chunk,
    );
    const events = await pipeline.readChunks(
      {
        chunks: numbered,
        declared: message.listsStandbys
          ? declared
          : declaring(
              declared,
              chunks.flatMap(({ columns }) => columns.map(({ field }) => field)),
            ),
        rejected: rejected.map((line) => ({ ...line, origin: `${source}:${line.origin}` })),
      },
      { [LOG_SOURCE]: source },
    );
    await storeOrRefuse(inbox, events, ledger.changes(records, Date.now()));
    return removed;
  }

  /** Two senders of one source may run at once. Where their PATHs share a file, only the first to send a line has it stored. */
  private async refuseOverlap({ id }: Ledger, message: SenderMessage): Promise<void> {
    const delivered = placesIn(new Map(message.records).get(POSITIONS) ?? []);
    if (!message.siblings || delivered.length === 0) return;
    const siblings = await this.siblingsOf(id, message);
    const moved = siblings.filter(({ id, sequence }) => sequence !== (message.siblings![id] ?? 0));
    const place = overtaken(delivered, placesIn(await recordsOf(moved, POSITIONS)));
    if (place) throw new Conflict(`Another sender with this source is sending ${place.path} too.`);
  }

  /** The ledgers that the same source has under other PATHs. */
  private async siblingsOf(id: string, name: SenderName): Promise<Ledger[]> {
    if (isPipe(name)) return [];
    const ids = [...(await this.own.records(listOf(name.source, name.companion))).keys()].filter(
      (one) => one !== id,
    );
    const stores = await this.storesFor(name.companion);
    const ledgers = await Promise.all(ids.flatMap((one) => stores.map((store) => Ledger.open(one, store))));
    return ledgers.filter(({ sequence }) => sequence > 0);
  }

  /** Where a source's logs of one kind may be. */
  private async storesFor(which: Companion | undefined): Promise<StreamStore[]> {
    const { companion, hasCompanion } = this.context;
    return [
      ...new Set([this.own, ...(which && hasCompanion(which) ? [(await companion(which)).inbox.store] : [])]),
    ];
  }

  /** A sender's events stay in the stream that holds its ledger. */
  private async homeOf(id: string, { companion, alone }: SenderName): Promise<[Destination, Ledger]> {
    const [{ own, hasCompanion }, ledger] = [this.context, await Ledger.open(id, this.own)];
    if (
      !companion ||
      ledger.sequence > 0 ||
      (alone && !hasCompanion(companion) && !isAccessLog(this.own.columns))
    )
      return [own, ledger];
    const home = await this.context.companion(companion);
    return [home, await Ledger.open(id, home.inbox.store)];
  }
}

async function recordsOf(ledgers: Ledger[], kind: string) {
  return (await Promise.all(ledgers.map((ledger) => ledger.records(kind)))).flatMap((records) => [
    ...records,
  ]);
}
