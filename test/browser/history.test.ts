import { EventEmitter, once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { join } from 'node:path';
import { ContainerSASPermissions } from '@azure/storage-blob';
import { expect, onTestFinished, test } from 'vitest';
import { capturePath } from '../../server/demo/capture.ts';
import { DAY } from '../../shared/time.ts';
import { captureAt, captureOf, RECIPES, writeParquet } from '../support/archives.ts';
import { azurite, containerOf } from '../support/azurite.ts';
import { fileOf, folderOf } from '../support/files.ts';
import { IIS_HEADER, T0 } from '../support/lines.ts';
import { countOn, press, region, textOf, useBrowser } from '../support/page.ts';
import { queried } from '../support/process.ts';
import { serve } from '../support/serve.ts';

const open = useBrowser();
const rowsOn = (page) => textOf(region(page, 'Result').locator('tbody'));

async function type(page, sql) {
  await page.getByRole('textbox', { name: 'SQL' }).fill(sql);
  await press(page, 'Run');
}

/** `ask` expects the same rows from the page and from the command line. */
async function workbench(path, more = '') {
  const server = await serve([path]);
  // History opens on what has been read by then.
  await server.summary();
  const page = await open(`${server.url}/?tab=history&show=sql${more}`);
  const ask = async (sql, rows) => {
    expect((await queried(sql, path)).map(Object.values)).toEqual(rows);
    await type(page, sql);
    await rowsOn(page).toBe(
      rows
        .flat()
        .join(' ')
        .replace(/T([\d:]+)\.000Z/g, ' $1'),
    );
  };
  const chart = async (shape, of) => {
    await press(page, shape);
    await page.getByRole('img', { name: `A ${shape} chart of ${of}` }).waitFor();
    await press(page, 'table');
  };
  return { page, ask, chart };
}

test('recipes: captured tweets by category, and verified users', async () => {
  const post = (category, n, verified, followers_count) => ({
    category,
    full_tweet: JSON.stringify({
      user: { id_str: `0${n}`, name: `Account ${n}`, screen_name: `a${n}`, verified, followers_count },
    }),
  });
  const posts = [
    post('sport', 1, true, 20_000),
    post('sport', 1, true, 20_000),
    post('sport', 2, false, 90_000),
    post('tech', 3, true, 50_000),
    post('tech', 4, true, 10_000),
  ];
  const { page, ask, chart } = await workbench(folderOf({ [capturePath(0, T0)]: captureOf(T0, [posts]) }));

  await ask(RECIPES.categories, [
    ['sport', 3],
    ['tech', 2],
  ]);
  for (const shape of ['bar', 'pie']) await chart(shape, 'tweets');
  await ask(RECIPES.users, [
    ['03', 'Account 3', 'a3', 50_000],
    ['01', 'Account 1', 'a1', 20_000],
  ]);
  await press(page, 'name');
  await rowsOn(page).toMatch(/^01 /);
  await page.getByRole('link', { name: 'Verified users, most followed first' }).click();
  await rowsOn(page).toBe('03 Account 3 a3 50000 01 Account 1 a1 20000');
});

test('recipe: temperatures by month from partitioned Parquet, in SQL and in Trends', async () => {
  const [folder, today] = [join(folderOf(), 'lake'), new Date()];
  const [year, month] = [today.getUTCFullYear(), today.getUTCMonth() + 1];
  const values = `('Basil', 10, 2020, 1, 5), ('Basil', 20, 2020, 1, 6), ('Basil', NULL, 2020, 2, 1), (NULL, 5, 2020, 2, 1), ('Fern', 7, ${year}, ${month}, 1)`;
  await writeParquet(
    folder,
    `FROM (VALUES ${values}) t(PlantType, Temp, year, month, day)`,
    'PARTITION_BY (year, month, day)',
  );
  // History opens without today, which on the first of a month would leave the fern out.
  const { page, ask, chart } = await workbench(folder, '&range=all');

  await ask(RECIPES.months, [
    ['Basil', 2020, 1, 10, 20, 15],
    ['Fern', year, month, 7, 7, 7],
  ]);
  await chart('line', 'Basil MinTemp');
  await ask(RECIPES.thisMonth, [['Fern', year, month, 7, 7, 7]]);

  await page.getByRole('link', { name: 'Trends' }).click();
  await page.getByLabel('Split').selectOption('PlantType');
  await page.getByLabel('Period').selectOption('year');
  await press(page, 'max');
  await rowsOn(page).toBe(`2020 Basil 20 15 2020 – 5 5 ${year} part Fern 7 7`);
  await page.getByRole('link', { name: 'Open as SQL' }).click();
  await textOf(page.getByRole('textbox', { name: 'SQL' })).toContain("date_trunc('year'");
  await rowsOn(page).toContain('2020 Basil 20 15');
});

test('recipe: an IIS log', async () => {
  const lines = [
    '10:00:01 GET /a 192.0.2.1 200 10',
    '10:00:02 GET /b 192.0.2.1 404 50',
    '10:01:00 GET /a 192.0.2.1 500 30',
  ];
  const { page, ask, chart } = await workbench(
    fileOf(IIS_HEADER + lines.map((line) => `2026-03-03 ${line}\r\n`).join('')),
  );

  await ask(RECIPES.entries, [[3, 2]]);
  await ask(RECIPES.slowest, [
    ['/b', 50],
    ['/a', 20],
  ]);
  await ask(RECIPES.byMinute, [
    ['2026-03-03T10:00:00.000Z', 30],
    ['2026-03-03T10:01:00.000Z', 30],
  ]);
  await chart('line', 'mean_ms');
  await type(page, RECIPES.errors);
  await textOf(region(page, 'Result')).toContain('404');
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    page.getByRole('link', { name: 'CSV' }).click(),
  ]);
  expect(
    readFileSync(await download.path(), 'utf8')
      .trim()
      .split('\n')
      .slice(1),
  ).toEqual([expect.stringContaining(',404,'), expect.stringContaining(',500,')]);
});

test('the editor completes, marks a mistake, cancels, and saves a query that can be linked to', async () => {
  const { page } = await workbench(fileOf('{"PlantType": "Basil"}\n', 'a.jsonl'));
  await page.getByRole('textbox', { name: 'SQL' }).fill('SELECT ');
  await page.keyboard.type('PlantT');
  await textOf(page.getByRole('option')).toContain('PlantType');

  await type(page, 'SELECT 1,\n  nope FROM events');
  await textOf(page.locator('.cm-lintRange-error')).toBe('nope');
  await textOf(region(page, 'Result')).toContain('"nope" not found');
  await type(page, 'SELECT sum(range) FROM range(10000000000000)');
  await press(page, 'Cancel');
  await textOf(region(page, 'Result')).toContain('Cancelled.');

  await type(page, 'SELECT PlantType FROM events');
  await press(page, 'Save');
  await page.getByLabel('Name').fill('Plants');
  await page.keyboard.press('Enter');
  const other = await open(
    new URL(await page.getByRole('link', { name: 'Plants' }).getAttribute('href'), page.url()).href,
  );
  await rowsOn(other).toBe('Basil');
  await press(other, 'Delete Plants');
  await press(other, 'Delete');
  await textOf(other.getByRole('complementary')).not.toContain('Plants');
});

test('the timeline opens on what is read; a brush or dates in a chosen zone read more', async () => {
  const server = await serve([folderOf(captureAt(Array.from({ length: 150 }, (_, n) => T0 + n * DAY)))]);
  await expect.poll(server.events).toBe(100);
  const page = await open(`${server.url}/?tab=history`);
  await expect.poll(() => page.url()).toContain('from=2026-04-22');
  await countOn(page).toBe(100);

  const { x, y, width } = await page.getByRole('img', { name: 'Events over all time' }).boundingBox();
  await page.mouse.move(x + 2, y + 20);
  await page.mouse.down();
  await page.mouse.move(x + (9.5 * width) / 150, y + 20, { steps: 3 });
  await page.mouse.up();
  await countOn(page).toBe(10);
  expect(await server.events()).toBe(110);

  await page.getByLabel('Time zone').selectOption('Asia/Tokyo');
  await press(page, 'Dates');
  await page.getByLabel('From').fill('2026-04-01T19:00');
  await page.getByLabel('To', { exact: true }).fill('2026-04-02T19:00');
  await press(page, 'Show');
  await countOn(page).toBe(1);
  expect(page.url()).toContain('from=2026-04-01T10%3A00');
  await textOf(region(page, 'Latest events')).toContain('1 Apr 2026, 19:00:00');
});

test('History waits for archives that are being read, and then opens on all of them', async () => {
  const container = await containerOf(
    await azurite(),
    captureAt(Array.from({ length: 20 }, (_, n) => T0 + n * DAY)),
  );
  const sas = new URL(
    await container.generateSasUrl({
      permissions: ContainerSASPermissions.parse('rl'),
      expiresOn: new Date(Date.now() + DAY),
    }),
  );
  // The newest files are read first, and this relay holds back one of the older ones.
  const gate = new EventEmitter();
  const opened = once(gate, 'open');
  const relay = createServer(async ({ url, method, headers }, answer) => {
    if (decodeURIComponent(url).includes(capturePath(0, T0 + 9 * DAY))) await opened;
    request(sas.origin + url, { method, headers }, (got) =>
      got.pipe(answer.writeHead(got.statusCode, got.headers)),
    ).end();
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void relay.close().closeAllConnections());
  const server = await serve([sas.href.replace(sas.host, `127.0.0.1:${relay.address().port}`)]);
  await expect.poll(server.events).toBe(10);

  const page = await open(`${server.url}/?tab=history`);
  await page.getByRole('img', { name: 'Events over all time' }).waitFor();
  gate.emit('open');
  await expect.poll(() => new URL(page.url()).searchParams.get('range')).toBe('all');
  await countOn(page).toBe(20);
});

test('the demo has months of history', async () => {
  const server = await serve([]);
  const days = async () =>
    (await server.query('SELECT count(DISTINCT time::DATE) AS n FROM events', 'demo-greenhouse'))[0].n;
  await expect.poll(days, { interval: 500 }).toBeGreaterThan(90);
});
