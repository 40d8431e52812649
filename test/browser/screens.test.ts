import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import axe from 'axe-core';
import { expect, test } from 'vitest';
import { commonLogTime } from '../../server/demo/traffic.ts';
import { fileOf, folderOf } from '../support/files.ts';
import { busy, hit, T0 } from '../support/lines.ts';
import { countOn, press, region, textOf, useBrowser } from '../support/page.ts';
import { run } from '../support/process.ts';
import { serve } from '../support/serve.ts';

const open = useBrowser();
const FIREFOX = 'Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0';
const GOOGLEBOT = 'Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)';
const HOSTILE = '/</script><img/src=x/onerror=alert(1)>';

/** Two hours of a site, with one request every twelve seconds. The addresses are only looked up in a file. */
const SITE = Array.from({ length: 600 }, (_, n) => {
  const [path, status, referrer, ms] = [
    ['/', 200, 'https://www.search.example/?q=1', 10],
    ['/app.js', 200, 'https://shop.example/', 5],
    [`/orders/${n % 4}`, n % 20 === 2 ? 500 : 200, 'https://shop.example/', 900],
    ['/', 200, '-', 10],
    [n < 300 ? '/' : n % 10 === 4 ? '=cmd' : HOSTILE, 200, '-', 10],
  ][n % 5];
  const [client, agent] = n % 5 === 3 ? ['66.249.66.1', GOOGLEBOT] : [`133.11.0.${1 + (n % 7)}`, FIREFOX];
  return `${client} - - [${commonLogTime(T0 + n * 12_000)}] "GET ${path} HTTP/1.1" ${status} 100 "${referrer}" "${agent}" ${(ms / 1000).toFixed(3)}\n`;
}).join('');

async function openSite(query = '') {
  const server = await serve([fileOf(SITE)]);
  await expect.poll(server.events).toBe(600);
  return { server, page: await open(server.url + query) };
}

async function downloaded(page, link) {
  const [download] = await Promise.all([page.waitForEvent('download'), link.click()]);
  return readFileSync(await download.path(), 'utf8');
}

test('routes are sorted by any column and open to their paths; failing paths say how often they fail', async () => {
  const { page } = await openSite();
  const routes = region(page, 'Routes');
  await textOf(routes.locator('tbody tr').first()).toMatch(/^\/ 300 0% 0% 10 ms/);
  await routes.getByRole('button', { name: 'p95' }).click();
  await textOf(routes.locator('tbody tr').first()).toMatch(/\/orders\/:id 120 25.0% 0% 900 ms 900 ms/);
  await press(page, 'Paths of /orders/:id');
  await textOf(routes).toContain('/orders/2 30 100%');
  await textOf(region(page, 'Failing paths')).toContain('/orders/2 30 100%');
});

test('visitors, their countries, sites, bots and hours, and what they ask for', async () => {
  const { page } = await openSite();
  await textOf(region(page, 'Visitors tile')).toMatch(/^Visitors 7/);
  await press(page, 'Visitors');
  await textOf(region(page, 'Countries')).toMatch(/Japan 480 .* United States 120/);
  await expect.poll(() => page.locator('[data-country=JP] title').textContent()).toBe('Japan: 480');
  await textOf(region(page, 'Referring sites').getByRole('list')).toBe('search.example 120 20.0%');
  await textOf(region(page, 'Bots')).toContain('Googlebot 120');
  expect(await page.getByTitle('Tue 11:00: 300 in an average hour').count()).toBe(1);
  await press(page, 'Content');
  await textOf(region(page, 'Static files').getByRole('list')).toBe('/app.js 120 20.0%');
  await textOf(region(page, 'Pages')).not.toContain('/app.js');
  await textOf(region(page, 'Protocols')).toContain('HTTP/1.1 600');
});

test('a leaderboard shows change and opens to a full list; a chart shows the period before', async () => {
  const { page } = await openSite('/?range=1h');
  await textOf(region(page, 'Paths')).toMatch(/\/ 120 ↓ 33%.*=cmd 30 new/);
  await page.getByLabel('Compare charts with').selectOption('previous');
  await textOf(page.getByRole('main')).toContain('earlier p95');

  await region(page, 'Paths').hover();
  await press(page, 'All of Paths');
  const dialog = page.getByRole('dialog');
  await dialog.getByRole('button', { name: 'path', exact: true }).click();
  await textOf(dialog.locator('tbody tr').last()).toMatch(/^=cmd/);
  await dialog.getByRole('searchbox').fill('CMD');
  await textOf(dialog).toContain('1 in all');
  expect(await downloaded(page, dialog.getByRole('link', { name: 'CSV' }))).toBe(
    "\ufeffpath,count\n'=cmd,30\n",
  );
});

test('all events can be scrolled through, with chosen columns, and lead to their client', async () => {
  const { url } = await serve([
    fileOf(
      Array.from({ length: 260 }, (_, n) =>
        hit(`/p${n}`, { time: T0 + 1000 * (n >> 6), client: `192.0.2.${n % 2}` }),
      ).join(''),
    ),
  ]);
  const page = await open(url);
  await countOn(page).toBe(260);
  const latest = region(page, 'Latest requests');
  await expect
    .poll(async () => {
      await latest.locator('.scroll').evaluate((list) => list.scrollTo(0, list.scrollHeight));
      return latest.innerText();
    })
    .toContain('That is all of them');
  // Only the rows near the window are drawn.
  const seen = new Set();
  for (let top = 0; top < 260 * 32; top += 320) {
    await latest.locator('.scroll').evaluate((list, top) => list.scrollTo(0, top), top);
    await textOf(latest).toContain(`/p${259 - Math.floor(top / 32)} `);
    for (const n of (await latest.innerText()).match(/(?<=\/p)\d+/g)) seen.add(Number(n));
  }
  expect([...seen]).toEqual(Array.from({ length: 260 }, (_, n) => 259 - n));
  expect(await latest.locator('table').getAttribute('aria-rowcount')).toBe('261');

  await press(page, 'Choose columns');
  await page.getByLabel('protocol').check();
  await page.getByLabel('method').uncheck();
  await press(page, 'Save');
  await page.reload();
  await textOf(latest.locator('thead')).toMatch(/Status Path .* protocol/);

  await latest.getByTitle('Show all of this event').first().click();
  await page.getByRole('link', { name: 'What this client did around then' }).click();
  await countOn(page).toBe(130);
  await press(page, 'What is different?');
  await textOf(page.getByRole('dialog')).toContain('No value of any field sets them apart');
});

test('a click on a chart sets a marker, and another opens it, where it can be removed', async () => {
  const { page, server } = await openSite();
  const markers = () => expect.poll(() => server.get('/api/streams/logs/markers'));
  await page.locator('canvas').first().click();
  await page.getByRole('textbox', { name: 'Label' }).fill('Deploy 7');
  await press(page, 'Add');
  await markers().toMatchObject([{ label: 'Deploy 7', time: expect.stringMatching(/T1[01]:/) }]);
  await page.getByRole('link', { name: 'After Deploy 7' }).waitFor();
  await page.locator('canvas').first().click();
  await textOf(region(page, 'Comparison')).toContain('After Deploy 7');
  await press(page, 'Remove the marker');
  await press(page.getByRole('dialog'), 'Remove');
  await markers().toEqual([]);
});

test('the wall shows errors among any number of codes, and each stream at a glance', async () => {
  const codes = [200, 201, 204, 206, 301, 302, 304].flatMap((status) => Array(9).fill(status));
  const cwd = folderOf({
    'calm.log': [...codes, 404, 503].map((status) => hit('/', { status, time: Date.now() })).join(''),
    'broken.log': busy(60, 0, 5),
    'streamgauge.yaml': 'streams: { calm: { logs: calm.log }, broken: { logs: broken.log } }',
  });
  const { url } = await serve([], { cwd });
  const page = await open(`${url}/kiosk?stream=calm`);
  await expect.poll(() => region(page, 'Status codes').textContent()).toMatch(/200.*404.*503/s);
  await page.goto(`${url}/kiosk?overview=only`);
  await textOf(region(page, 'calm')).toContain('OK');
  await textOf(region(page, 'broken')).toMatch(/Critical 500s at/);
});

test('a report is one file that needs nothing else, keeps text as text and masks clients', async () => {
  const cwd = folderOf({ 'access.log': SITE + busy(60, 0, 5) });
  expect((await run(['report', 'access.log', '--html', 'out.html', '--mask-clients'], { cwd })).code).toBe(0);
  expect(readdirSync(cwd)).toEqual(['access.log', 'out.html']);
  expect(readFileSync(join(cwd, 'out.html'), 'utf8')).not.toMatch(/133\.11\.0\.[1-9]|66\.249\.66\.1/);

  const page = await open(pathToFileURL(join(cwd, 'out.html')).href, { offline: true });
  await countOn(page).toBe(1200);
  await textOf(region(page, 'Episodes')).toContain('/api/checkout');
  await textOf(region(page, 'Paths')).toContain(HOSTILE);
  await press(page, 'Visitors');
  await textOf(region(page, 'Clients')).toContain('133.11.0.0');
  await page.locator('[data-country=JP]').waitFor();
  await page.evaluate(axe.source);
  expect((await page.evaluate('axe.run()')).violations).toEqual([]);
});

test('the Live tab saves its view in the same way', async () => {
  const { page } = await openSite('/?f=status=500');
  const saved = fileOf(
    await downloaded(page, page.getByRole('link', { name: 'Save as a page' })),
    'saved.html',
  );
  await countOn(await open(pathToFileURL(saved).href, { offline: true })).toBe(30);
});
