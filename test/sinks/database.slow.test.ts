import { randomBytes } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { Kysely, MssqlAdapter, MssqlQueryCompiler, sql } from 'kysely';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { databaseAt } from '../../server/sinks/database/connect.ts';
import { exportTo, writeResult } from '../../server/sinks/database/write.ts';
import { RECIPES, writeParquet } from '../support/archives.ts';
import { folderOf } from '../support/files.ts';
import { startPostgres } from '../support/postgres.ts';
import { run, withoutTimeNotes } from '../support/process.ts';
import { serve } from '../support/serve.ts';
import { streamOf } from '../support/store.ts';

// With MSSQL_URL set, the same tests also run against that SQL Server.
describe.each(['postgres', ...(process.env.MSSQL_URL ? ['mssql'] : [])])('%s', (engine) => {
  let server;
  beforeAll(
    async () =>
      void (server = engine === 'postgres' ? await startPostgres() : { url: process.env.MSSQL_URL }),
  );
  afterAll(() => server.stop?.());
  const env = { STREAMGAUGE_DB_PASSWORD: process.env.STREAMGAUGE_DB_PASSWORD ?? '' };

  async function ask(text) {
    const db = await databaseAt(server.url, env).open();
    try {
      return (await sql.raw(text).execute(db)).rows.map((row) =>
        Object.values(row).map((value) =>
          value instanceof Date ? value.toISOString() : value === null ? null : String(value),
        ),
      );
    } finally {
      await db.destroy();
    }
  }
  function tableName() {
    const name = `t${randomBytes(4).toString('hex')}`;
    onTestFinished(() => ask(`drop table if exists ${name}`));
    return name;
  }
  async function write(select, destination) {
    const stream = await streamOf([{ time: 0 }]);
    return exportTo(databaseAt(server.url, env), destination, () => stream.query(select, {}));
  }

  test('a sink goes on without the added columns that its table lacks, and says so once', async () => {
    const table = tableName();
    const cwd = folderOf({
      'a.jsonl': '{"time":"2026-03-03T10:00:00Z","path":"/users/7","status":200,"method":"GET"}\n',
      'streamgauge.yaml': JSON.stringify({
        streams: {
          logs: {
            logs: 'a.jsonl',
            sinks: { sql: 'SELECT * FROM events', to: server.url, table, mode: 'replace', every: '1s' },
          },
        },
      }),
    });
    await write("SELECT time, '' AS path, 0 AS status, '' AS method FROM events", { table });
    const running = await serve([], { cwd, env });
    const sinkOf = async () =>
      (await running.get('/api/streams/logs/sources')).inputs.find(({ kind }) => kind === 'sink');
    await expect.poll(async () => (await sinkOf()).note).toMatch(/written without .*route/);
    appendFileSync(
      join(cwd, 'a.jsonl'),
      '{"time":"2026-03-03T10:00:01Z","path":"/b","status":404,"method":"GET"}\n',
    );
    await expect.poll(async () => (await sinkOf()).position).toMatch(/^2 rows/);
    await running.stop();

    expect(await ask(`select path from ${table} order by status`)).toEqual([['/users/7'], ['/b']]);
    expect(running.stderr.match(/written without/g)).toHaveLength(1);
    const named = "SELECT time, 'x' AS route FROM events";
    await expect(write(named, { table, sql: named })).rejects.toThrow('it has no column "route"');
  });

  test('long names that begin alike stay apart, and are found again', async () => {
    const [table, stem] = [tableName(), `properties.${'é'.repeat(130)}`];
    for (const n of [1, 2]) await write(`SELECT ${n} AS "${stem}.a", ${-n} AS "${stem}.b"`, { table });
    expect(await ask(`select * from ${table} order by 1`)).toEqual([
      ['1', '-1'],
      ['2', '-2'],
    ]);
  });

  test.runIf(engine === 'postgres')('a long name that the database cut itself is found', async () => {
    const [table, name] = [tableName(), 'a'.repeat(70)];
    await ask(`create table ${table} (${name} int)`);
    expect(await write(`SELECT 1 AS ${name}`, { table })).toBe(1);
  });

  test('Parquet, as monthly trends, twice, into a table that is there', async () => {
    const [lake, table] = [join(folderOf(), 'lake'), tableName()];
    await writeParquet(
      lake,
      "FROM (VALUES ('Basil', 10, 2026, 1, 5), ('Basil', 15, 2026, 1, 6), ('Fern', 7, 2026, 2, 1)) t(PlantType, Temp, year, month, day)",
      'PARTITION_BY (year, month, day)',
    );
    await ask(
      `create table ${table} (PlantType varchar(50), year int, month int, AvgTemp float, MaxTemp float, MinTemp float)`,
    );
    await ask(`insert into ${table} values ('Older', 2020, 1, 1, 1, 1)`);

    for (let round = 0; round < 2; round++) {
      const done = await run(
        [
          'export',
          RECIPES.months,
          lake,
          '--to',
          server.url,
          '--table',
          table,
          '--key',
          'PlantType,year,month',
        ],
        { env },
      );
      expect({ ...done, stderr: withoutTimeNotes(done.stderr) }).toEqual({
        code: 0,
        stdout: `Wrote 2 rows to ${table}.\n`,
        stderr: '',
      });
      expect((await ask(`select * from ${table} order by 1`)).map(String)).toEqual([
        'Basil,2026,1,12.5,15,10',
        'Fern,2026,2,7,7,7',
        'Older,2020,1,1,1,1',
      ]);
    }
  });

  test('a new table takes any name and value, in many batches, and the modes do what they say', async () => {
    const table = tableName();
    const select = `SELECT nullif(range // 2, 0) AS "k.""; --", 9007199254740993 AS id, 'it''s é' AS text, time, 0.5 AS half, true AS yes FROM events, range(1500)`;
    const counts = [];
    for (const more of [{}, { mode: 'append' }, { mode: 'replace' }, { key: ['K."; --'] }]) {
      await write(select, { table, ...more });
      counts.push(...(await ask(`select count(*) from ${table}`))[0]);
    }
    expect(counts).toEqual(['1500', '3000', '1500', '1500']);
    expect(await ask(`select distinct id, text, time, half, yes from ${table}`)).toEqual([
      ['9007199254740993', "it's é", '1970-01-01T00:00:00.000Z', '0.5', 'true'],
    ]);
  });

  test('a table that does not fit is named column by column, and a late failure writes nothing', async () => {
    const table = tableName();
    await ask(`create table ${table} (a int, b varchar(3), c int not null)`);
    await ask(`insert into ${table} values (1, 'old', 1)`);
    await expect(write("SELECT 1.5 AS a, 'x' AS b, 1 AS d", { table, mode: 'replace' })).rejects.toThrow(
      /does not fit: "a" is int4?, and the result has fractions; it has no column "d"; "c" needs a value/,
    );
    await expect(
      write('SELECT range::VARCHAR AS b, 1 AS c FROM range(5000)', { table, mode: 'replace' }),
    ).rejects.toThrow(/too long|truncated/);
    expect(await ask(`select b from ${table}`)).toEqual([['old']]);
  });

  test('a sink does the same on a schedule', async () => {
    const table = tableName();
    const sink = `{ sql: "SELECT p, count(*) AS n FROM events GROUP BY 1", to: "${server.url}", table: ${table}, key: p, every: 1s }`;
    const cwd = folderOf({
      'a.jsonl': '{"p": "a"}\n',
      'streamgauge.yaml': `streams: { a: { logs: a.jsonl, sinks: [${sink}] } }`,
    });
    const served = await serve([], { cwd, env });
    const status = () => expect.poll(async () => (await served.get('/api/streams/a/sources')).inputs.at(-1));
    await status().toMatchObject({ position: expect.stringMatching(/^1 rows/) });
    appendFileSync(join(cwd, 'a.jsonl'), '{"p": "a"}\n{"p": "b"}\n');
    await status().toMatchObject({ position: expect.stringMatching(/^2 rows/), behind: 0 });
    await served.stop('SIGTERM');
    expect(await ask(`select * from ${table} order by 1`)).toEqual([
      ['a', '2'],
      ['b', '1'],
    ]);
  });
});

test("SQL Server's statements stay within its limits", async () => {
  const said = [];
  const connection = { executeQuery: async (query) => (said.push(query), { rows: [] }) };
  const note = (sql) => async () => void said.push({ sql, parameters: [] });
  const driver = {
    async init() {},
    acquireConnection: async () => connection,
    releaseConnection() {},
    beginTransaction: note('begin'),
    commitTransaction: note('commit'),
  };
  const dialect = {
    createAdapter: () => new MssqlAdapter(),
    createQueryCompiler: () => new MssqlQueryCompiler(),
    createIntrospector: () => ({ getTables: async () => [] }),
    createDriver: () => driver,
  };
  const stream = await streamOf([{ time: 0 }]);
  await writeResult(new Kysely({ dialect }), 'mssql', { table: 'trends', key: ['n'] }, () =>
    stream.query(`SELECT range AS n, time, 'a' AS s, ${Array(20).fill('0.5')} FROM events, range(300)`, {}),
  );

  expect(said.map(({ sql }) => sql.slice(0, 75)).slice(0, 5)).toEqual([
    'begin',
    expect.stringContaining("sp_getapplock @1, 'Exclusive'"),
    'create table "dbo"."trends" ("n" bigint, "time" datetime2(3), "s" nvarchar(',
    'delete from "dbo"."trends" where ("n" = @1) or ("n" = @2) or ("n" = @3) or ',
    expect.stringMatching(/^insert into "dbo"."trends" \("n", "time", "s", /),
  ]);
  expect(Math.max(...said.map(({ parameters }) => parameters.length))).toSatisfy(
    (most) => most > 1900 && most < 2100,
  );
  expect(said.at(-1).sql).toBe('commit');
});

test.each(['postgres', 'mssql'])(
  '%s that cannot be reached is named without its password',
  async (engine) => {
    const { code, stderr } = await run(
      ['export', 'SELECT 1', '-', '--to', `${engine}://user:made-up@127.0.0.1:1/db`, '--table', 't'],
      { input: '{"time": "2026-03-03T10:00:00Z"}\n' },
    );
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(new RegExp(`^Nothing was written to ${engine}://127.0.0.1:1/db: .*connect.*\n$`)),
    ]);
    expect(stderr).not.toContain('made-up');
  },
);
