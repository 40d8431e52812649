import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect, test } from 'vitest';
import { openDuckDb, STORE_FILE } from '../../../server/store/duckdb/open.ts';
import { folderOf } from '../../support/files.ts';

test('a store from a newer version is refused by name', async () => {
  const folder = folderOf();
  await (await openDuckDb(folder)).close();
  const instance = await DuckDBInstance.create(join(folder, STORE_FILE));
  const db = await instance.connect();
  await db.run('UPDATE store.format SET version = 99');
  db.closeSync();
  instance.closeSync();

  await expect(openDuckDb(folder)).rejects.toThrow(
    /has format version 99, and this streamgauge reads up to 4/,
  );
});
