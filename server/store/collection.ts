import { isDeepStrictEqual } from 'node:util';
import pLimit from 'p-limit';
import type { Json } from '../../shared/columns.ts';
import { UserError } from '../runtime/errors.ts';

/** The stream that holds the whole server's collections. It has no events, and no configuration can name it. */
export const SERVER_STREAM = '.server';

export interface RecordStore {
  /** Small values by key. A source's positions are the records of its id. */
  records(kind: string): Promise<ReadonlyMap<string, Json>>;
  /** Stores all of `changes` or none. Null deletes a record. */
  putRecords(kind: string, changes: ReadonlyMap<string, Json>): Promise<void>;
  /** Calls `listener` soon after another server has changed records of this kind. Returns the function that stops that. */
  onRecords(kind: string, listener: () => void): () => void;
}

/** New values by key. Null deletes. */
export type Changes<T> = [key: string, value: T | null][];

/** The changes that delete the items which pass a test. */
export const removalsOf = <T>(items: ReadonlyMap<string, T>, test: (item: T) => boolean): Changes<T> =>
  [...items].flatMap(([key, item]): Changes<T> => (test(item) ? [[key, null]] : []));

/** The most items that a collection takes, and the sentence that refuses one more. */
interface Limit {
  size: number;
  refusal: string;
}

/** Things of one kind that people make, by key. They are stored, and held in memory on every server. */
export class Collection<T> {
  /** A new map whenever anything in it changes. */
  items: ReadonlyMap<string, T> = new Map();
  /** Goes up with each change, by this server or another. */
  version = 0;
  private readonly queue = pLimit(1);
  private nextRefresh: Promise<void> | undefined;

  constructor(
    private readonly store: RecordStore,
    private readonly kind: string,
    private readonly limit?: Limit,
  ) {
    // While the store is away, the items stay as they are. The next change or refresh catches up.
    store.onRecords(kind, () => void this.refresh().catch(() => {}));
  }

  /** Reads the items from the store again. Calls that wait together share one read. */
  refresh(): Promise<void> {
    return (this.nextRefresh ??= this.queue(() => {
      this.nextRefresh = undefined;
      return this.read();
    }));
  }

  set(key: string, value: T): Promise<void> {
    return this.update(() => [[key, value]]);
  }

  delete(key: string): Promise<void> {
    return this.update(() => [[key, null]]);
  }

  /** Stores all of the changes that `decide` returns, or none. Updates run one at a time, each on freshly read items. */
  update(decide: (items: ReadonlyMap<string, T>) => Changes<T> | Promise<Changes<T>>): Promise<void> {
    return this.queue(async () => {
      await this.read();
      const changes = new Map(JSON.parse(JSON.stringify(await decide(this.items))) as Changes<T>);
      if (changes.size === 0) return;
      const items = new Map(this.items);
      for (const [key, value] of changes)
        if (value === null) items.delete(key);
        else items.set(key, value);
      if (this.limit && items.size > Math.max(this.limit.size, this.items.size))
        throw new UserError(this.limit.refusal);
      await this.store.putRecords(this.kind, changes as Map<string, Json>);
      this.replace(items);
    });
  }

  /** Returns a getter for `compute(items)`, which runs again only when the items have changed. */
  derive<Result>(compute: (items: ReadonlyMap<string, T>) => Result): () => Result {
    let last: { version: number; result: Result } | undefined;
    return () => {
      if (last?.version !== this.version) last = { version: this.version, result: compute(this.items) };
      return last.result;
    };
  }

  private async read(): Promise<void> {
    this.replace((await this.store.records(this.kind)) as ReadonlyMap<string, T>);
  }

  private replace(items: ReadonlyMap<string, T>): void {
    if (isDeepStrictEqual(items, this.items)) return;
    this.items = items;
    this.version++;
  }
}

/**
 * Declares a kind of stored thing. `kind` names its records in the store, and so must never change. The function that
 * is returned gives a stream's collection of that kind, freshly read. For the whole server's, give it `SERVER_STREAM`'s store.
 */
export function defineCollection<T>(
  kind: string,
  limit?: Limit,
): (store: RecordStore) => Promise<Collection<T>> {
  const opened = new WeakMap<RecordStore, Collection<T>>();
  return async (store) => {
    const collection = opened.get(store) ?? new Collection<T>(store, kind, limit);
    opened.set(store, collection);
    await collection.refresh();
    return collection;
  };
}
