import type { Json } from '../../../shared/columns.ts';
import { FORMAT_VERSION } from '../migration/migrate.ts';
import type { Server } from './server.ts';
import { literal } from './sql.ts';

/** The store's own kinds: how far each lane is published, and which columns and identities there are. */
export const [LANES, SCHEMA] = ['store/lanes', 'store/schema'];
const MAX_PURGED = 50_000;
const HIGHEST = Number.MAX_SAFE_INTEGER;

/** Of two changes to one key, the later stands; or, where they have a `rank`, the higher. */
export type Change = [kind: string, key: string, value: Json, rank?: number];

export const highest = (kind: string, key: string, n: number): Change => [kind, key, n, n + 1];
export const lowest = (kind: string, key: string, n: number): Change => [kind, key, n, HIGHEST - n];

export const changesOf = (kind: string, records: ReadonlyMap<string, Json>): Change[] =>
  [...records].map(([key, value]) => [kind, key, value]);

/** One stream's small values. */
export class Records {
  private readonly table: string;

  constructor(
    private readonly server: Server,
    private readonly stream: string,
  ) {
    this.table = server.table('records');
  }

  async read(kind: string): Promise<ReadonlyMap<string, Json>> {
    const rows = await this.server.rows<[string, string]>(
      `SELECT key, value FROM ${this.of([kind])} AND value != 'null'`,
    );
    return new Map(rows.map(([key, value]) => [key, JSON.parse(value) as Json]));
  }

  async kinds(prefix: string): Promise<string[]> {
    const rows = await this.server.rows<[string]>(
      `SELECT DISTINCT kind FROM ${this.table} FINAL WHERE stream = ${literal(this.stream)} AND startsWith(kind, ${literal(prefix)}) AND value != 'null'`,
    );
    return rows.flat();
  }

  /** Deleting a record writes a row that says so. This is the test for the rows of records deleted before a time, if there are any. */
  async deletedBefore(time: number): Promise<string | undefined> {
    const old = `stream = ${literal(this.stream)} AND rank = 0 AND version < ${Math.round(time) * 1000}`;
    // A replicated table takes no subquery in a mutation.
    const deleted = await this.server.rows<[string]>(
      `SELECT toString(cityHash64(kind, key)) FROM ${this.table} FINAL WHERE ${old} AND value = 'null' LIMIT ${MAX_PURGED}`,
    );
    return deleted.length > 0 ? `${old} AND cityHash64(kind, key) IN (${deleted.flat()})` : undefined;
  }

  /** All of them or none, since they are one insert. This is what commits a batch. */
  write(changes: Change[]): Promise<void> {
    return this.server.insert(this.table, {
      stream: changes.map(() => this.stream),
      kind: changes.map(([kind]) => kind),
      key: changes.map(([, key]) => key),
      value: changes.map(([, , value]) => JSON.stringify(value)),
      rank: changes.map(([, , , rank]) => rank ?? 0),
      format: changes.map(() => FORMAT_VERSION),
    });
  }

  /** As of one moment: the records of the lanes, and for each of `kinds` a value that changes when it does. */
  async survey(kinds: string[], ms: number) {
    const rows = await this.server.rows<[string, string, [string, string][]]>(
      `SELECT kind, sum(cityHash64(key, value)), groupArrayIf([key, value], kind = ${literal(LANES)})
       FROM ${this.of([LANES, ...kinds])} GROUP BY kind`,
      ms,
    );
    return {
      digests: new Map(rows.map(([kind, digest]) => [kind, digest])),
      lanes: rows.flatMap(([, , pairs]) => pairs),
    };
  }

  private of(kinds: string[]): string {
    return `${this.table} FINAL WHERE stream = ${literal(this.stream)} AND kind IN (${kinds.map(literal)})`;
  }
}
