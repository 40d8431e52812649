import { hash, randomUUID } from 'node:crypto';
import type { Filter } from '../../shared/filter.ts';
import { groupBy } from '../../shared/groups.ts';
import { unknownIn } from '../../shared/meaning.ts';
import type { Cursor, Selection } from '../../shared/query.ts';
import type { Chunk } from '../events/chunk.ts';
import { Collection } from './collection.ts';
import { scan, type Engine } from './engine.ts';
import { erasedSql, REPEATING, type Erasure } from './query/erased.ts';
import type { Statement } from './query/statement.ts';
import type { Rollups } from './rollups/rollups.ts';

/** An engine, as erasing needs it. */
export interface Erasable extends Engine {
  /** Removes the events for which this SQL holds. Resolves to how many went. */
  removeWhere(where: (statement: Statement) => string): Promise<number>;
  /** Empties the rejected lines whose text or reason passes a test. Resolves to how many there were. */
  blankRejections(test: (text: string, statement: Statement) => string): Promise<number>;
  /** Makes sure that the disk no longer holds what has been removed. */
  scrub(): Promise<void>;
}

export const ERASED = '(erased)';

type Stored = Erasure & { after: Cursor; inPlace: number };

/** A pattern for a value as a whole word, so that 10.0.0.1 is not found in 10.0.0.12. RE2 and JavaScript read it alike. */
export const wordPattern = (value: string): string =>
  `(^|[^\\w.]|^\\.|\\W\\.)${value.replace(/[^\w\u0080-\uffff]/g, (mark) => `\\x${mark.charCodeAt(0).toString(16).padStart(2, '0')}`)}($|[^\\w.]|\\.$|\\.\\W)`;

/** Removes one person's events, and keeps them from coming back with a file or an archive that is read again. */
export class Erasures {
  private collection: Collection<Stored> | undefined;

  constructor(
    private readonly engine: Erasable,
    private readonly rollups: Rollups,
  ) {}

  private get stored(): Collection<Stored> {
    return (this.collection ??= new Collection(this.engine, 'store/erased'));
  }

  /** Those whose fields the stream has now. A filter on a field that is gone could hold for every event. */
  get list(): Stored[] {
    return [...this.stored.items.values()].filter(
      ({ filters, hashed }) => !unknownIn(this.engine.columns, [...filters, ...hashed]),
    );
  }

  /** Finishes what a crash has interrupted. */
  async open(): Promise<void> {
    await this.stored.refresh();
    for (const erasure of this.list) await this.removeAgain([erasure], erasure.after);
  }

  async count(filters: Filter[], more: Selection = {}): Promise<{ events: number; last: number }> {
    const [[cell] = []] = await scan(this.engine, [
      { select: { filters: [filters], ...more }, detailed: true },
    ]);
    return { events: cell?.stats.count ?? 0, last: cell?.last ?? -Infinity };
  }

  /** Each step can be done twice, so an erasure that was interrupted is finished by asking for it again. */
  async erase(filters: Filter[]): Promise<{ events: number; rejections: number }> {
    const { engine } = this;
    const inPlace = engine.hasFiles ? (await this.count(filters, { through: engine.origin })).events : 0;
    const [salt, statement] = [randomUUID(), engine.statement()];
    // The note must not be the one place that still names the person.
    const isHashed = ({ field, op }: Filter) =>
      op === '=' &&
      statement.resolve(field).type === 'text' &&
      !filters.some((one) => one.field === field && one.value === null);
    await this.stored.set(salt, {
      filters: filters.filter((filter) => !isHashed(filter)),
      hashed: filters
        .filter(isHashed)
        .map(({ field, value }) => ({ field, digest: hash('sha256', salt + value!) })),
      ...{ salt, inPlace, after: engine.head, isReread: false },
      through: Math.max(Date.now(), (await this.count(filters)).last),
    });
    const select = { filters: [filters] };
    const events = await this.rollups.without(select, () =>
      engine.removeWhere((one) => one.holds([filters])),
    );
    await this.rollups.rename(filters, ERASED);

    const values = filters.filter(({ op, value }) => ['=', '~', '^='].includes(op) && value !== null);
    const isIn = (text: string, { dialect }: Statement) => {
      const test = ({ op, value }: Filter) =>
        op === '='
          ? dialect.isMatch(text, dialect.literal(wordPattern(value!)))
          : dialect.contains(text, dialect.literal(value!));
      const byField = [...groupBy(values, ({ field }) => field).values()];
      return byField.map((own) => `(${own.map(test).join(' OR ')})`).join(' AND ');
    };
    return {
      events: events + inPlace,
      rejections: values.length > 0 ? await engine.blankRejections(isIn) : 0,
    };
  }

  scrub(): Promise<void> {
    return this.engine.scrub();
  }

  /** Call it after a commit, with the head before it. */
  async afterCommit(chunks: Chunk[], after: Cursor): Promise<void> {
    const due = this.list.filter(({ through }) =>
      chunks.some(({ times }) => times.some((time) => time <= through)),
    );
    if (due.length === 0) return;
    const mayRepeat = chunks.some(({ columns }) => columns.some(({ field }) => REPEATING.includes(field)));
    await this.removeAgain(
      due.filter(({ isReread }) => isReread || mayRepeat),
      after,
    );
  }

  /** Call it before files are read again. Their lines cannot be told from new ones, so from now on any old one is looked at. */
  willReread(): Promise<void> {
    return this.stored.update((all) =>
      [...all].map(([key, erasure]) => [key, { ...erasure, isReread: true, after: this.engine.head }]),
    );
  }

  private async removeAgain(erasures: Erasure[], after: Cursor): Promise<void> {
    if (erasures.length === 0 || after === this.engine.head) return;
    const where = (statement: Statement) =>
      `${statement.where({ after })} AND ${erasedSql(statement, erasures, true)}`;
    const found = await this.engine.lines(
      [{ select: { after } }],
      (statement) =>
        `SELECT '1' AS line FROM ${statement.from({ after })} AND ${erasedSql(statement, erasures, true)} LIMIT 1`,
    );
    if (found) await this.engine.removeWhere(where);
  }
}
