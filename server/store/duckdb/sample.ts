import { hash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { version, type DuckDBConnection } from '@duckdb/node-api';
import { SEQUENCE, type StoredColumn } from '../schema.ts';
import type { Connections } from './connections.ts';
import { tableOf, tablesNamed, type StreamState } from './state.ts';

/** One event in this many is in the sample. */
const RATE = 128;
/** A larger store is estimated from part of its sample, so that an estimate takes no longer than with this many. */
const MAX_ROWS = 250_000;
/** Events are sampled this many at a time. A commit waits for one such step at most. */
const STEP = 491_520;

const isSampled = (rate: number): string => `hash(${SEQUENCE}) % ${rate} = 0`;

/**
 * A uniform sample of a large stream's events, chosen by a hash of their sequence numbers. It follows from the events
 * alone, so it may be dropped at any time. The events that it has not caught up with are sampled as they are queried.
 */
export class Sample {
  private name: string | undefined;
  private through = 0;
  private building = false;

  constructor(
    private readonly connections: Connections,
    private readonly state: () => StreamState,
    private readonly minEvents: number,
  ) {}

  /** One event in `rate`, and the SQL of their table. Missing until it has nearly caught up. */
  get ready(): { rate: number; table: string } | undefined {
    const { events, head } = this.state();
    if (events < this.minEvents || this.name !== this.nameNow || head - this.through > 2 * STEP)
      return undefined;
    const rate = RATE * Math.max(1, Math.round(events / RATE / MAX_ROWS));
    const table = `(FROM ${this.name} WHERE ${SEQUENCE} <= ${this.through} AND ${isSampled(rate)}
UNION ALL FROM ${tableOf(this.state())} WHERE ${SEQUENCE} > ${this.through} AND ${isSampled(rate)})`;
    return { rate, table };
  }

  /** Builds what is missing, in the background. */
  keepUp(): void {
    const isDue = () =>
      this.state().events >= this.minEvents &&
      (this.name !== this.nameNow || this.state().head - this.through >= Math.min(STEP / 4, this.minEvents));
    if (this.building || !isDue()) return;
    this.building = true;
    const build = async () => {
      while (isDue()) {
        const began = performance.now();
        await this.step();
        await sleep((performance.now() - began) / 2, undefined, { ref: false });
      }
    };
    // If a step fails, the store is closed or its disk is full, and the next commit tries again.
    void build()
      .catch(() => this.forget())
      .finally(() => (this.building = false));
  }

  /** The file has been opened again, and may lack the last step. */
  forget(): void {
    this.name = undefined;
  }

  /** Removes the events for which `where` holds, in the transaction that removes them from the stream. */
  async remove(db: DuckDBConnection, where: string): Promise<void> {
    if (await this.dropOthers(db)) await db.run(`DELETE FROM ${this.nameNow} WHERE ${where}`);
  }

  /** It changes with the columns, and with the hash function. */
  private get nameNow(): string {
    const { id, columns } = this.state();
    if (this.named?.columns !== columns)
      this.named = {
        columns,
        name: `store.sample_${id}_${hash('sha1', JSON.stringify([version(), columns.map(({ name, type }) => [name, type])])).slice(0, 8)}`,
      };
    return this.named.name;
  }

  private named: { columns: StoredColumn[]; name: string } | undefined;

  /** Resolves to whether the right table is there. */
  private async dropOthers(db: DuckDBConnection): Promise<boolean> {
    const tables = await tablesNamed(db, `sample_${this.state().id}_`);
    for (const table of tables) if (table !== this.nameNow) await db.run(`DROP TABLE ${table}`);
    return tables.includes(this.nameNow);
  }

  private step(): Promise<void> {
    return this.connections.transact(
      async (db): Promise<[string, number]> => {
        const [name, events] = [this.nameNow, tableOf(this.state())];
        if (name !== this.name) {
          if (!(await this.dropOthers(db))) await db.run(`CREATE TABLE ${name} AS FROM ${events} LIMIT 0`);
          return [
            name,
            Number((await db.runAndReadAll(`SELECT coalesce(max(${SEQUENCE}), 0) FROM ${name}`)).value(0, 0)),
          ];
        }
        const through = Math.min(this.state().head, this.through + STEP);
        await db.run(
          `INSERT INTO ${name} FROM ${events} WHERE ${SEQUENCE} > ${this.through} AND ${SEQUENCE} <= ${through} AND ${isSampled(RATE)}`,
        );
        return [name, through];
      },
      ([name, through]) => ([this.name, this.through] = [name, through]),
    );
  }
}
