import type { RollupTable } from '../engine.ts';
import { ROLLUP_COLUMNS } from '../rollups/sql.ts';
import type { Connections } from './connections.ts';
import { SQL_TYPES } from './sql.ts';
import { tablesNamed } from './state.ts';

const COLUMNS = `rollup_id INTEGER, layer TINYINT, part BIGINT, buckets BIGINT[], sizes BIGINT[], ${ROLLUP_COLUMNS.map(([name, type]) => `${name} ${SQL_TYPES[type]}`)}`;

export class DuckRollupTable implements RollupTable {
  readonly name: string;

  constructor(
    private readonly connections: Connections,
    private readonly stream: number,
  ) {
    this.name = `store.rollups_${stream}`;
  }

  async exists(): Promise<boolean> {
    return (await this.connections.read((db) => tablesNamed(db, `rollups_${this.stream}`))).includes(
      this.name,
    );
  }

  insert({ columns, select }: { columns: string[]; select: string }): Promise<void> {
    return this.staged(
      select,
      `CREATE TABLE IF NOT EXISTS ${this.name} (${COLUMNS}); INSERT INTO ${this.name} (${columns})`,
    );
  }

  /** DuckDB frees deleted rows only with their whole row group, so the rest is moved once it is the smaller part. */
  async remove(where: string): Promise<void> {
    const { connections, name } = this;
    await connections.transact((db) => db.run(`DELETE FROM ${name} WHERE ${where}`));
    const found = await connections.read((db) =>
      db.runAndReadAll(`SELECT DISTINCT rollup_id FROM ${name} WHERE 2 * (SELECT count(*) FROM ${name}) <
        (SELECT sum(count) FROM pragma_storage_info('${name}') WHERE column_path = '[0]')`),
    );
    for (const [id] of found.getRowsJS()) {
      const own = `FROM ${name} WHERE rollup_id = ${id as number}`;
      await this.staged(`${own} ORDER BY layer, pane, key0`, `DELETE ${own}; INSERT INTO ${name}`);
    }
  }

  /** Works the rows out first, so that commits wait only while they are written. It keeps to one core, and leaves the rest to viewers. */
  private staged(select: string, insert: string): Promise<void> {
    const { connections } = this;
    connections.memory.noteScan();
    return connections.read(async (db) => {
      await db.run(`CREATE OR REPLACE TEMP TABLE staged AS ${select}`);
      await connections.transact(() => db.run(`${insert} FROM temp.staged`), undefined, db);
      await db.run('DROP TABLE temp.staged');
    });
  }
}
