import { DuckDBInstance } from '@duckdb/node-api';
import { expect, onTestFinished, test } from 'vitest';
import { DuckStatement, SEQUENCE } from '../../../server/store/duckdb/sql.ts';

test.each(['bound', 'prepared'])(
  'a commit between preparing and running a statement stays past its cursor (%s)',
  async (execution) => {
    const instance = await DuckDBInstance.create();
    const [reader, writer] = [await instance.connect(), await instance.connect()];
    onTestFinished(() => [reader, writer, instance].forEach((handle) => handle.closeSync()));
    await writer.run(`CREATE TABLE events AS SELECT range AS ${SEQUENCE} FROM range(1, 4)`);

    const statement = new DuckStatement([], execution);
    const prepared = await reader.prepare(
      `SELECT sum(${SEQUENCE})::INTEGER FROM events WHERE ${statement.where({ through: '3' })}`,
    );
    await writer.run('INSERT INTO events VALUES (4)');
    prepared.bind(statement.values);
    expect((await prepared.runAndReadAll()).getRowsJS()).toEqual([[6]]);
  },
);
