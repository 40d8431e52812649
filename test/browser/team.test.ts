import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { fileOf, folderOf } from '../support/files.ts';
import { busy, hit } from '../support/lines.ts';
import { linkOn, press, region, textOf, useBrowser } from '../support/page.ts';
import { freePort } from '../support/ports.ts';
import { run } from '../support/process.ts';
import { providerFor, signInAs } from '../support/provider.ts';
import { serve } from '../support/serve.ts';
import { ask } from '../support/web.ts';

const open = useBrowser();

test('people sign in with a provider, act under their names, and lose access at once', async () => {
  const port = await freePort();
  const oidc = await providerFor(`http://127.0.0.1:${port}/callback`);
  const config = (operators) =>
    JSON.stringify({ data: 'data', streams: { web: { logs: 'logs' } }, auth: { oidc, operators } });
  const cwd = folderOf({
    'logs/access.log': busy(200, 30) + busy(30, 0, 3),
    'streamgauge.yaml': config(['ops']),
  });
  const server = await serve(['--port', String(port)], { cwd });

  const stranger = await open(server.url);
  await signInAs(stranger, 'guest-1');
  await textOf(stranger.getByRole('main')).toContain('guest-1@example.com is signed in, but is on no list');

  const page = await open(`${server.url}/?range=1h`);
  await signInAs(page, 'ops-1');
  await press(page, 'Acknowledge');
  await textOf(page.getByRole('main')).toContain('Acknowledged by ops-1@example.com');
  expect([page.url(), await page.getByRole('button', { name: 'Panel', exact: true }).count()]).toEqual([
    `${server.url}/?range=1h`,
    0,
  ]);

  await server.stop();
  await serve(['--port', String(port)], { cwd });
  await page.reload();
  await linkOn(page).toBe('live');
  writeFileSync(join(cwd, 'streamgauge.yaml'), config([]));
  await textOf(page.getByRole('main')).toContain('You have no access');
  await press(page, 'Sign out');
  await press(page, 'Yes, sign me out');
  await page.waitForURL(/success/);

  await page.goto(server.url);
  await page.getByRole('link', { name: 'Sign in with your account' }).click();
  await signInAs(page, 'guest-2');
  await textOf(page.getByRole('main')).toContain('guest-2@example.com is signed in');
});

test('a panel is added to a dashboard and arranged by keyboard, and the wall follows', async () => {
  const server = await serve([fileOf(busy(60, 0))]);
  const page = await open(server.url);
  await page.getByRole('button', { name: 'Add to dashboard: Paths' }).dispatchEvent('click');
  await page.getByLabel('Its name').fill('Morning');
  await press(page, 'Add');
  await page.getByRole('link', { name: 'Open it' }).click();
  await textOf(region(page, 'Paths')).toContain('/0');

  const wall = await open(`${server.url}/kiosk?dashboard=morning`);
  await textOf(wall.getByRole('main')).toMatch(/Morning.*Paths.*\/0/);
  await press(page, 'Arrange');
  await page.getByRole('button', { name: 'Wider: Paths' }).press('Enter');
  await expect.poll(async () => (await server.get('/api/dashboards/morning')).panels[0].width).toBe(5);
  await ask(`${server.url}/api/dashboards/morning`, {
    method: 'PATCH',
    body: { after: { kind: 'sql', title: 'Total', sql: 'SELECT count(*) AS n FROM events' } },
  });
  await textOf(region(wall, 'Total')).toContain('600');

  const saved = await open(
    pathToFileURL(fileOf((await ask(`${server.url}/api/dashboards/morning/page`)).text, 'morning.html')).href,
  );
  await textOf(saved.getByRole('main')).toMatch(/Morning.*Paths.*\/0.*Total.*600/);
});

test("a month's report leads with availability, shows a gap, and prints every section", async () => {
  const time = (day, hour) => Date.UTC(2026, 1, day, hour) - 3_600_000;
  const lines = Array.from({ length: 59 * 24 }, (_, n) =>
    n >= 40 * 24 && n < 43 * 24
      ? ''
      : hit('/', { time: time(1, n), status: n === 700 ? 500 : 200 }) + hit('/healthz', { time: time(1, n) }),
  );
  const html = join(folderOf(), 'march.html');
  const { stdout } = await run([
    'report',
    fileOf(lines.join('')),
    '--json',
    '--html',
    html,
    '--title',
    'March',
    '--from',
    '2026-03-01',
    '--to',
    '2026-04-01',
    '--timezone',
    'Europe/Paris',
    '--where',
    'path!^=/health',
  ]);
  expect(JSON.parse(stdout)).toMatchObject({
    events: 28 * 24 - 1,
    availability: expect.closeTo(1 - 1 / 671, 9),
  });
  const page = await open(pathToFileURL(html).href);
  await textOf(page.getByRole('main')).toMatch(
    /^March 671 events.*Availability 99\.850%.*against 672 in 1 Feb.*no data 12 Mar.*3 days/,
  );
  await page.emulateMedia({ media: 'print' });
  await textOf(page.getByRole('main')).toMatch(/Overview.*Visitors.*Content/);
  expect(await page.getByRole('main').innerText()).not.toContain('No latency');
});
