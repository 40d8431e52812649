import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { capturePath } from '../../server/demo/capture.ts';
import { greenhouseReadings } from '../../server/demo/greenhouse.ts';
import { Random } from '../../server/demo/random.ts';
import { DAY, HOUR, MINUTE } from '../../shared/time.ts';
import { captureOf, RECIPES, writeParquet } from '../support/archives.ts';
import { listening, queried, run, start } from '../support/process.ts';
import { judge, listed, median, say, timed } from './figures.ts';

const YEAR = Date.UTC(2025, 0);

function write(folder, partition, time, content) {
  const file = join(folder, capturePath(partition, time));
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, content);
}

/** Whole processes take turns: `query`, and one that only decodes. */
export async function captureSpeed(folder) {
  const random = new Random(1);
  let events = 0;
  for (let file = 0; file < 100; file++) {
    const time = YEAR + (file >> 2) * 5 * MINUTE;
    const blocks = Array.from({ length: 10 }, () =>
      greenhouseReadings(random, time, 333_000).split('\n').slice(0, -1),
    );
    write(folder, file % 4, time, captureOf(time, blocks, { first: events, properties: { site: 'north' } }));
    events += blocks.flat().length;
  }
  const [ours, bare] = [[], []];
  for (let round = 0; round < 3; round++) {
    const stored = await timed(() => queried('SELECT count(*) AS n FROM events', folder));
    const decoded = await timed(() =>
      spawnSync(process.execPath, [join(import.meta.dirname, 'bare-avro.js'), folder]),
    );
    assert.deepEqual([stored.result[0].n, Number(decoded.result.stdout)], [events, events]);
    ours.push(stored.seconds);
    bare.push(decoded.seconds);
  }
  say(`${events} captured events into the store`, listed(ours));
  say('avsc and JSON.parse alone', listed(bare));
  const ratio = median(ours) / median(bare);
  judge('times as long, by the medians', ratio.toFixed(2), '1.5 or less', ratio <= 1.5);
}

/** The manual's monthly temperatures over ten million rows in a year of daily files. */
export async function parquetSpeed(folder) {
  const lake = join(folder, 'lake');
  const rows = `
    SELECT ['Tomato', 'Basil', 'Lettuce', 'Orchid'][1 + range % 4] AS PlantType,
      CASE WHEN range % 97 > 0 THEN 15 + (hash(range) % 1500) / 100 END AS Temp, year(t) AS year, month(t) AS month, day(t) AS day
    FROM (SELECT range, DATE '2025-01-01' + (range * 365 // 10000000)::INTEGER AS t FROM range(10000000))`;
  await writeParquet(lake, rows, 'PARTITION_BY (year, month, day)');
  const db = await (await DuckDBInstance.create()).connect();
  const direct = RECIPES.months.replace(
    'FROM events',
    `FROM read_parquet('${lake}/**/*.parquet', hive_partitioning = true)`,
  );
  const server = await listening(start([lake, '--port', '0', '--data', join(folder, 'data')]));
  try {
    say(
      'the first query, which looks at each file',
      listed([(await timed(() => server.query(RECIPES.months))).seconds]),
    );
    const [ours, alone] = [[], []];
    for (let round = 0; round < 7; round++) {
      const [a, b] = [
        await timed(() => server.query(RECIPES.months)),
        await timed(() => db.runAndReadAll(direct)),
      ];
      assert.deepEqual(
        a.result.map(({ MaxTemp }) => MaxTemp),
        b.result.getRowObjectsJS().map(({ MaxTemp }) => MaxTemp),
      );
      ours.push(a.seconds);
      alone.push(b.seconds);
    }
    say('later ones, through /api/query', listed(ours));
    say('DuckDB alone', listed(alone));
    const ratio = median(ours) / median(alone);
    judge('times as long, by the medians', ratio.toFixed(2), '1.5 or less', ratio <= 1.5);
  } finally {
    await server.stop();
  }
}

/** Node arguments that make a process name each file that it opens, by either of the two ways that it does. */
const TELL_OPENS = `import fs from 'node:fs'; import { syncBuiltinESMExports } from 'node:module';
  for (const owner of [fs, fs.promises]) {
    const { open } = owner;
    owner.open = (path, ...rest) => (console.error('opened ' + path), open(path, ...rest));
  }
  syncBuiltinESMExports();`;

export async function oneDayOfAYear(folder) {
  for (let hour = 0; hour < 365 * 24; hour++) {
    write(folder, 0, YEAR + hour * HOUR, captureOf(YEAR + hour * HOUR, [[{ hour }]], { first: hour }));
  }
  const sql = "SELECT count(*) AS n FROM events WHERE time >= '2025-07-01' AND time < '2025-07-02'";
  const nodeArgs = ['--import', `data:text/javascript,${encodeURIComponent(TELL_OPENS)}`];
  const { result, seconds } = await timed(() => run(['query', sql, folder, '--format', 'csv'], { nodeArgs }));
  assert.equal(result.stdout, 'n\n24\n');
  const opened = result.stderr.match(/^opened .*\.avro$/gm).length;
  say('one day out of 8,760 hourly files', listed([seconds]));
  judge(
    'files opened',
    opened,
    "the day's 24, and 2 neighbours at most",
    opened >= DAY / HOUR && opened <= 26,
  );
}
