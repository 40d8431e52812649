import { LOG_SOURCE } from '../../shared/columns.ts';
import { groupBy } from '../../shared/groups.ts';
import { holdsAccessLog, isAccessLog } from '../../shared/meaning.ts';
import type { Events } from '../events/batch.ts';
import { countOf, lastTimeOf } from '../events/chunk.ts';
import type { Fields } from '../events/row.ts';
import { contentsOfFormat } from '../formats/reading/contents.ts';
import { companionFor } from '../sources/logs/companions.ts';
import type { Pipeline } from '../sources/pipeline.ts';
import { readBody, unpackBody, type BodyContext, type ReadEvents } from './body.ts';
import { Contacts } from './contacts.ts';
import { joinEvents, storeOrRefuse, type Destination, type Destinations } from './inbox.ts';
import { PushKey, type Receipt } from './keys.ts';
import { inLane } from './lanes.ts';
import { Senders } from './senders.ts';
import { refuseUnreadable } from './shippers.ts';
import { KeyedQueue } from './keyed-queue.ts';
import { decodeMessage, type SenderAnswer } from './wire.ts';

export interface ReceiverContext extends Destinations, Pick<BodyContext, 'parquetRows'> {
  settings: SenderAnswer['settings'];
}

/** Who has posted a body, and in what protocol. */
export interface Poster {
  source?: string;
  key?: string;
  peer: string;
  format: string;
  /** The body's content type. */
  type?: string;
}

/** Takes what other machines push to one stream, and answers once it is stored. */
export class Receiver {
  readonly contacts: Contacts;
  private readonly senders: Senders;
  private readonly queue = new KeyedQueue();

  private constructor(private readonly context: ReceiverContext) {
    this.contacts = new Contacts(context.own.inbox.store);
    this.senders = new Senders(context, this.contacts);
  }

  static async open(context: ReceiverContext): Promise<Receiver> {
    const receiver = new Receiver(context);
    await receiver.contacts.load();
    return receiver;
  }

  get pipeline(): Pipeline {
    return this.context.own.pipeline;
  }

  /**
   * Calls `store` for each stream that some of these events are for. Applications' logs go to their companion only where
   * they would be beside requests, so requests go first.
   */
  async distribute<Read extends ReadEvents>(
    all: Read[],
    store: (destination: Destination, events: Events, own: Read[], part: string) => Promise<void>,
  ): Promise<void> {
    const { own, companion, hasCompanion, settings } = this.context;
    const given = companionFor(contentsOfFormat(settings?.format ?? ''));
    const byPart = groupBy(all, ({ contents }) =>
      contents === 'records' ? contents : (companionFor(contents) ?? ''),
    );
    for (const [part, some] of [...byPart].sort(([a], [b]) => a.localeCompare(b))) {
      const { columns } = own.inbox.store;
      const which = companionFor(some[0]!.contents, holdsAccessLog(columns));
      const isBeside = which === 'errors' || hasCompanion('app') || isAccessLog(columns);
      const destination = which && isBeside && which !== given ? await companion(which) : own;
      const events = joinEvents(some);
      // The companion's pipeline gives records the columns of its messages.
      const isConverted = part === 'records' && destination !== own;
      await store(
        destination,
        isConverted ? await destination.pipeline.readChunks(events, {}) : events,
        some,
        part,
      );
    }
  }

  /**
   * A body that holds what a file could. `convert` makes that of its unpacked bytes, in at most so many. With a `key`, a
   * repeat of the same body gets the first answer.
   */
  post(packed: Buffer, poster: Poster, convert?: (bytes: Buffer, most: number) => Buffer): Promise<Receipt> {
    const [{ source, peer }, { pipeline }] = [poster, this];
    const read = async (most: number) => {
      const bytes = await unpackBody(packed, most);
      const constants: Fields = source ? { [LOG_SOURCE]: source } : {};
      const context = { ...this.context, pipeline, most };
      if (!convert) refuseUnreadable(bytes, poster.type);
      return {
        key: poster.key ? new PushKey(source, poster.key, bytes) : undefined,
        // OTLP's logs and spans stay together, in the stream that they are sent to.
        files: (await readBody(convert?.(bytes, most) ?? bytes, source ?? peer, constants, context)).map(
          (read) => (convert ? { ...read, contents: 'events' as const } : read),
        ),
      };
    };
    return inLane(packed, read, ({ files, key }) => {
      const store = async () => {
        const total: Receipt = { events: 0, rejected: 0 };
        await this.distribute(files, async (destination, events, _, part) => {
          const receipt = await this.storeOnce(destination, events, poster, part, key);
          total.events += receipt.events;
          total.rejected += receipt.rejected;
          total.reason ??= receipt.reason;
        });
        return total;
      };
      return key ? this.queue.run(key.digest, store) : store();
    });
  }

  /** A message from `streamgauge send`. */
  exchange(packed: Buffer): Promise<SenderAnswer> {
    return inLane(
      packed,
      async (most) => decodeMessage(await unpackBody(packed, most)),
      ({ message, chunks }) => this.senders.exchange(message, chunks),
    );
  }

  private async storeOnce(
    { inbox }: Destination,
    events: Events,
    { source, peer, format }: Poster,
    part: string,
    key: PushKey | undefined,
  ): Promise<Receipt> {
    const now = Date.now();
    // The first try may have come before the stream had a companion.
    const earlier = await key?.receiptIn([inbox.store, this.context.own.inbox.store], part, now);
    if (earlier) return earlier;
    const [first] = events.rejected;
    const counts = { events: countOf(events.chunks), rejected: events.rejected.length };
    const receipt = { ...counts, ...(first && { reason: `line ${first.line}: ${first.reason}` }) };
    const [name, lastEvent] = [source ?? peer, lastTimeOf(events.chunks)];
    await storeOrRefuse(inbox, events, key?.records(part, receipt, now));
    this.contacts.note(`${format} ${name}`, { name, format, ...counts, lastEvent });
    return receipt;
  }
}
