import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { iso } from '../../shared/time.ts';
import { folderOf } from '../support/files.ts';
import { hit, T0 } from '../support/lines.ts';
import { press, region, textOf, useBrowser } from '../support/page.ts';
import { serve } from '../support/serve.ts';

const open = useBrowser();

const trace = (time, file, line, id = 'none') =>
  `${iso(time)} ERROR failed request_id=${id}\nTraceback (most recent call last):\n  File "/srv/${file}", line ${line}, in run\n    run()\nKeyError: '<b>card</b>'\n`;
const info = (count, from = 0, time = T0) =>
  Array.from({ length: count }, (_, n) => `${iso(time + (from + n) * 10)} INFO line ${from + n}.\n`).join('');

async function served(files, events) {
  const folder = folderOf({ 'access.log': hit('/a'), ...files });
  const server = await serve([folder]);
  await expect
    .poll(async () => (await server.get('/api/streams')).at(-1))
    .toMatchObject({ name: 'app', events });
  return { ...server, append: (text) => appendFileSync(join(folder, 'app.log'), text) };
}

const hitsOn = (page) => expect.poll(() => page.getByTestId('hit-count').getAttribute('data-value'));
const rowsIn = (within) => within.locator('tr.row');
const scrollTo = (within, top) =>
  within.locator('.scroll').evaluate((list, top) => list.scrollTo(0, top), top);

test('by keyboard alone: a search, its hit, the lines around it, and a filter', async () => {
  const server = await served(
    { 'app.log': info(400) + trace(T0 + 4000, 'pay.py', 41, 'abc123') + info(400, 401) },
    801,
  );
  const page = await open(server.url);
  await textOf(page.getByRole('list', { name: 'What was found' })).toBe(
    'Found 1 request 801 lines of applications and the system 1 error in its last hour',
  );
  await page.keyboard.press('/');
  await page.keyboard.type('keyerror\n');
  await hitsOn(page).toBe('1');
  const hits = region(page, 'Hits');
  await textOf(rowsIn(hits)).toMatch(/ERROR app.log failed request_id=abc123 ⏎ KeyError: '<b>card<\/b>'$/);
  await textOf(hits.locator('mark')).toBe('KeyError');

  await hits.getByTitle('Show all of this event').press('Enter');
  await textOf(region(page, 'The event in full')).toContain("KeyError: '<b>card</b>'");
  await page.keyboard.press('Tab');
  await page.keyboard.press('Enter');
  const around = page.getByRole('dialog', { name: 'Around this line, in app.log' });
  await expect
    .poll(() => around.locator('[aria-current]').evaluate((row) => row.getBoundingClientRect().top))
    .toBeLessThan(600);
  await textOf(rowsIn(around)).toMatch(/line 399\..*failed.*line 401\./);
  for (const [top, line] of [
    [0, 'line 0.'],
    [1e6, 'line 800.'],
  ])
    await expect
      .poll(async () =>
        (await scrollTo(around, top), rowsIn(around).allInnerTexts()).then((rows) => rows.join()),
      )
      .toContain(line);
  await page.keyboard.press('Escape');

  await region(page, 'The event in full').getByRole('button', { name: 'ERROR', exact: true }).press('Enter');
  await expect.poll(() => page.getByLabel('Search everything').inputValue()).toBe('keyerror level=ERROR');
  await page.reload();
  await hitsOn(page).toBe('1');
  const csv = await page.request.get(
    new URL(await page.getByRole('link', { name: 'CSV' }).getAttribute('href'), server.url).href,
  );
  expect(await csv.text()).toMatch(/stream,time,.*\napp,.*abc123/);
});

test('a list goes on past 10,000 rows with few of them drawn, and fits a phone', async () => {
  const server = await served({ 'app.log': info(10_500) }, 10_500);
  const page = await open(`${server.url}/?tab=search&q=line`, { viewport: { width: 375, height: 700 } });
  await hitsOn(page).toBe('10500');
  const hits = region(page, 'Hits');
  await expect
    .poll(async () => (await scrollTo(hits, 1e7), hits.innerText()), { timeout: 120_000 })
    .toMatch(/line 0\.\s+That is all of them/);
  expect(await hits.locator('table').getAttribute('aria-rowcount')).toBe('10501');
  expect(await rowsIn(hits).count()).toBeLessThan(70);
  expect(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth)).toBe(true);
});

test('Follow holds still while one reads, and says when it skips', async () => {
  const now = Date.now();
  const server = await served({ 'app.log': info(100, 0, now - 60_000) }, 100);
  const page = await open(`${server.url}/?tab=search&q=line&follow=on`);
  const hits = region(page, 'Hits');
  const first = () => textOf(rowsIn(hits).first());
  await hitsOn(page).toBe('100');
  server.append(info(5, 100, now - 60_000));
  await first().toContain('line 104.');

  await hits.getByTitle('Show all of this event').first().click();
  server.append(info(1000, 105, now - 60_000));
  await hitsOn(page).toBe('1105');
  await first().toContain('line 104.');
  await press(page, 'Show 1,000 new hits');
  await page.mouse.move(0, 0);
  await first().toContain('line 1104.');
  await textOf(hits).toContain('Skipped 800 hits');
  await expect
    .poll(async () => (await scrollTo(hits, 1e7), hits.innerText()))
    .toContain('That is all of them');
  expect(await hits.locator('table').getAttribute('aria-rowcount')).toBe('1106');
});

test('a search can be stopped, and goes on from there', async () => {
  const server = await served({ 'app.log': info(3) }, 3);
  const page = await open(server.url);
  await page.route('**/api/search/step*', () => {}, { times: 1 });
  await page.getByLabel('Search everything').fill('line');
  await page.keyboard.press('Enter');
  await press(page, 'Stop');
  await textOf(region(page, 'Hits')).toContain('The search was stopped');
  await press(page, 'Go on');
  await hitsOn(page).toBe('3');
});

test('an exception has a page, and raises a warning when it comes back after it was resolved', async () => {
  const past = Date.now() - 60_000;
  const server = await served(
    {
      'app.log':
        trace(past, 'pay.py', 41) +
        trace(past + 1, 'auth.py', 7) +
        trace(past + 2, 'pay.py', 44) +
        info(1, 1, past),
    },
    4,
  );
  const body = JSON.stringify({ label: 'v2', time: iso(past - 120_000) });
  await fetch(`${server.url}/api/streams/logs/markers`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body,
  });
  const page = await open(`${server.url}/?tab=exceptions`);
  await textOf(region(page, 'Exceptions').getByRole('listitem')).toMatch(
    /^KeyError in run \(pay.py\) New pay.py:44 · app Count 2 .*auth.py.* Count 1 /,
  );
  await page.getByRole('link', { name: 'KeyError in run (pay.py)' }).click();
  await textOf(region(page, 'Exception')).toContain('The deploy before it v2 2 min earlier');
  await textOf(region(page, 'Latest trace')).toContain('line 44');
  await page.getByRole('button', { name: 'Resolve' }).dblclick();
  await textOf(page.getByRole('list', { name: 'What was done' })).toMatch(/^Resolved at [^R]+$/);

  server.append(trace(Date.now(), 'pay.py', 52) + info(1, 1, Date.now()));
  await textOf(page.getByRole('alert')).toContain('A resolved exception is back: KeyError at pay.py:52');
  await textOf(region(page, 'Exception')).toMatch(/^Regressed/);
  await press(page, 'Ignore');
  await expect.poll(() => page.getByRole('alert').count()).toBe(0);
});
