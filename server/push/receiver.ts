import { hash } from 'node:crypto';
import pLimit from 'p-limit';
import { isAccessLog, LOG_SOURCE, type Json } from '../../shared/columns.ts';
import { groupBy } from '../../shared/groups.ts';
import { DAY } from '../../shared/time.ts';
import type { Batch, Events, Positions } from '../events/batch.ts';
import { countOf, lastTimeOf } from '../events/chunk.ts';
import { causeOf, Conflict, Refused } from '../runtime/errors.ts';
import { companionFor, type Companion } from '../sources/logs/companions.ts';
import type { Pipeline } from '../sources/pipeline.ts';
import { readBody, unpackBody, type BodyContext } from './body.ts';
import { Contacts } from './contacts.ts';
import { joinEvents, type Inbox } from './inbox.ts';
import { decodeMessage, type SenderAnswer, type SenderName } from './wire.ts';

const KEYS_KEPT = DAY;

export interface Receipt {
  events: number;
  rejected: number;
  reason?: string;
}

/** A stream, as far as pushing to it goes. */
export interface Destination {
  inbox: Inbox;
  pipeline: Pipeline;
}

export interface ReceiverContext extends Pick<BodyContext, 'parquetRows'> {
  own: Destination;
  /** Opens a companion of the stream, if need be. */
  companion(which: Companion): Promise<Destination>;
  hasCompanion(which: Companion): boolean;
  settings: SenderAnswer['settings'];
}

/** Takes what other machines push to one stream, and answers once it is stored. */
export class Receiver {
  readonly contacts: Contacts;
  private readonly turns = new Map<string, Promise<unknown>>();
  /** A body takes several times its size to read. */
  private readonly reading = pLimit(2);

  constructor(private readonly context: ReceiverContext) {
    this.contacts = new Contacts(context.own.inbox.store);
  }

  get pipeline(): Pipeline {
    return this.context.own.pipeline;
  }

  /** Applications' logs go to their companion only where they would be beside requests. */
  async destinationFor(format: string): Promise<Destination> {
    const { own, companion, hasCompanion, settings } = this.context;
    const which = companionFor(format);
    const isBeside = which === 'errors' || hasCompanion('app') || isAccessLog(own.inbox.store.columns);
    return which && isBeside && which !== companionFor(settings?.format ?? '') ? companion(which) : own;
  }

  /** A body that holds what a file could. `convert` makes that of its unpacked bytes. With a `key`, a repeat gets the first answer. */
  post(
    packed: Buffer,
    { source, key, peer, format }: { source?: string; key?: string; peer: string; format: string },
    convert = (bytes: Buffer) => bytes,
  ): Promise<Receipt> {
    const name = source ?? peer;
    const digest = key && hash('sha256', JSON.stringify([source, key]));
    const work = async (): Promise<Receipt> => {
      const files = await this.reading(async () =>
        readBody(convert(await unpackBody(packed)), name, source ? { [LOG_SOURCE]: source } : {}, {
          ...this.context,
          pipeline: this.pipeline,
        }),
      );
      const destinations = await Promise.all(files.map(({ format }) => this.destinationFor(format)));
      const receipt: Receipt = { events: 0, rejected: 0 };
      for (const [{ inbox }, own] of groupBy(files, (file) => destinations[files.indexOf(file)]!)) {
        const { events, rejected, reason } = await this.storeOnce(
          inbox,
          joinEvents(own),
          digest,
          name,
          format,
        );
        Object.assign(receipt, {
          events: receipt.events + events,
          rejected: receipt.rejected + rejected,
          reason: receipt.reason ?? reason,
        });
      }
      return receipt;
    };
    return digest ? this.inTurn(digest, work) : work();
  }

  /** A message from `streamgauge send`. Its positions commit with its events, and a delivery that is out of turn is refused. */
  async exchange(packed: Buffer): Promise<SenderAnswer> {
    const { message, chunks } = decodeMessage(await unpackBody(packed));
    const {
      source,
      paths,
      companion,
      now,
      behind,
      trouble,
      read,
      after,
      records = [],
      rejected = [],
      declared,
    } = message;
    const id = `sender ${hash('sha256', JSON.stringify([source, paths, companion])).slice(0, 16)}`;
    const contact = {
      name: source,
      format: companion ? `send (${companion})` : 'send',
      behind,
      trouble,
      clockError: now - Date.now(),
      events: 0,
      rejected: 0,
    };
    return this.inTurn(id, async () => {
      const { inbox, pipeline } = await this.homeOf(id, message);
      const sequence = Number((await inbox.store.records(id)).get('sequence') ?? 0);
      if (after === undefined) {
        this.contacts.note(id, contact);
        return {
          sequence,
          ...(read && {
            records: [...(await inbox.store.records(`${id} ${read}`))],
            settings: this.context.settings,
          }),
        };
      }
      if (after !== sequence)
        throw new Conflict('These files have been sent further than this delivery knows.');
      const counts = { events: countOf(chunks), rejected: rejected.length, lastEvent: lastTimeOf(chunks) };
      const events = await pipeline.readChunks(
        {
          chunks,
          declared,
          rejected: rejected.map((line) => ({ ...line, origin: `${source}:${line.origin}` })),
        },
        { [LOG_SOURCE]: source },
      );
      await this.store(inbox, {
        ...events,
        positions: new Map(),
        records: new Map([
          [id, new Map([['sequence', sequence + 1]])],
          ...records.map(([kind, changes]): [string, Positions] => [`${id} ${kind}`, new Map(changes)]),
        ]),
      });
      this.contacts.note(id, { ...contact, ...counts });
      return { sequence: sequence + 1 };
    });
  }

  /** A sender's events stay in the stream that holds its positions. */
  private async homeOf(id: string, { companion, alone }: SenderName): Promise<Destination> {
    const { own, hasCompanion } = this.context;
    if (!companion || (await own.inbox.store.records(id)).size > 0) return own;
    return alone && !hasCompanion(companion) && !isAccessLog(own.inbox.store.columns)
      ? own
      : this.context.companion(companion);
  }

  private async storeOnce(
    inbox: Inbox,
    events: Events,
    digest: string | undefined,
    name: string,
    format: string,
  ): Promise<Receipt> {
    const [first] = events.rejected;
    const receipt = {
      events: countOf(events.chunks),
      rejected: events.rejected.length,
      ...(first && { reason: `line ${first.line}: ${first.reason}` }),
    };
    const lastEvent = lastTimeOf(events.chunks);
    const records = new Map<string, Positions>();
    if (digest) {
      // Keys are spread over many kinds of record, since a kind is read whole.
      const [kind, now] = [`pushed ${digest.slice(0, 3)}`, Date.now()];
      const known = (await inbox.store.records(kind)) as ReadonlyMap<
        string,
        { at: number; receipt: Receipt & Json }
      >;
      if (known.has(digest)) return known.get(digest)!.receipt;
      const expired = [...known].filter(([, { at }]) => now - at > KEYS_KEPT);
      records.set(
        kind,
        new Map<string, Json>([
          ...expired.map(([old]): [string, Json] => [old, null]),
          [digest, { at: now, receipt }],
        ]),
      );
    }
    await this.store(inbox, { ...events, positions: new Map(), records });
    this.contacts.note(`${format} ${name}`, {
      name,
      format,
      events: receipt.events,
      rejected: receipt.rejected,
      lastEvent,
    });
    return receipt;
  }

  private store(inbox: Inbox, batch: Batch): Promise<void> {
    return inbox.put(batch).catch((error: unknown) => {
      throw new Refused(503, `Events cannot be stored now: ${causeOf(error)}.`, 5);
    });
  }

  private inTurn<T>(key: string, work: () => Promise<T>): Promise<T> {
    const turn = (this.turns.get(key) ?? Promise.resolve()).then(work, work);
    const forget = () => this.turns.get(key) === turn && this.turns.delete(key);
    this.turns.set(key, turn);
    turn.then(forget, forget);
    return turn;
  }
}
