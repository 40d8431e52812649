import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { fileOf, folderOf } from '../support/files.ts';
import { busy, hit } from '../support/lines.ts';
import { countOn, linkOn, press, region, textOf, useBrowser } from '../support/page.ts';
import { serve } from '../support/serve.ts';

const open = useBrowser();
const bannersOn = (page) => expect.poll(() => page.getByRole('alert').count());
const iconOn = (page) => expect.poll(() => page.locator('link[rel=icon]').getAttribute('href'));
const env = { STREAMGAUGE_TOKEN: 'made-up-admin', STREAMGAUGE_VIEWER_TOKEN: 'made-up-viewer' };

test("a banner's whole life, seen by two viewers", async () => {
  // The log runs some minutes late, so that the recovery can be written without waiting for it.
  const log = fileOf(busy(750, 300));
  const { url } = await serve([log]);
  const [page, other] = [await open(url), await open(`${url}/?tab=alerts`)];
  await countOn(page).toBe(4500);
  await textOf(other.getByRole('main')).toContain('Nothing has gone wrong');
  await other.evaluate(
    'window.told = []; window.Notification = class { static requestPermission = async () => "granted"; constructor(_, { body }) { told.push(body); } }',
  );
  await other.getByLabel('Desktop notifications').check();

  appendFileSync(log, busy(300, 280, 3));
  await textOf(page.getByRole('alert')).toMatch(
    /^500s at 100% of requests to \/api\/checkout for \d+ s, or \d\d% of all requests/,
  );
  await expect.poll(() => page.title()).toMatch(/^⚠ 500s at/);
  await iconOn(page).toBe('icon-critical.svg');
  await textOf(region(page, 'Server errors tile')).toContain('Spike');
  await expect.poll(() => other.evaluate('told')).toEqual([expect.stringContaining('/api/checkout')]);

  await page.getByRole('alert').getByRole('link').click();
  await textOf(region(page, 'Episode')).toMatch(/Events hit 60 .* Clients hit 1/);
  await textOf(region(page, 'What is different')).toContain('path /api/checkout 100%');
  await textOf(region(page, 'Examples')).toContain('/api/checkout');
  await page.getByRole('link', { name: 'Show on the dashboard' }).click();
  await countOn(page).toBe(60);
  expect(new URL(page.url()).searchParams.getAll('f')).toEqual(['status=500', 'route=/api/checkout']);

  await page.getByRole('button', { name: 'Acknowledge' }).click();
  await bannersOn(other).toBe(0);
  await textOf(region(other, 'Episodes')).toContain('Acknowledged');
  await iconOn(other).toBe('icon.svg');
  await page.getByRole('button', { name: 'Take back' }).click();
  await bannersOn(other).toBe(1);

  for (const list of ['Episodes', 'Silences']) {
    await page.getByLabel('Silence').selectOption('1h');
    await bannersOn(page).toBe(0);
    await textOf(region(other, 'Episodes')).toContain('Silenced until');
    await region(other, list).getByRole('button', { name: 'End the silence' }).click();
    await bannersOn(page).toBe(1);
  }

  appendFileSync(log, busy(285, 0));
  await bannersOn(page).toBe(0);
  await textOf(region(other, 'Episodes')).toMatch(/1 episode.*Resolved at \d/);
  expect(await page.title()).toBe('logs · streamgauge');
});

test('an admin signs in once; a viewer can only watch', async () => {
  const { url } = await serve([fileOf(busy(60, 0, 5))], { env });
  const controlsOn = (page) =>
    Promise.all(
      [
        ['button', 'Acknowledge'],
        ['button', 'Panel'],
        ['link', 'CSV'],
      ].map(([role, name]) => page.getByRole(role, { name, exact: true }).count()),
    );
  const statusesOn = (page) =>
    page.evaluate(async () => {
      const [{ id }] = await (await fetch('api/alerts')).json();
      const post = {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: '{"sql": "SELECT 1"}',
      };
      const asked = [
        fetch('api/query', post),
        fetch('api/streams/logs/events.csv'),
        fetch(`api/alerts/${id}/acknowledge`, post),
      ];
      return (await Promise.all(asked)).map(({ status }) => status);
    });

  const viewer = await open(`${url}/?token=${env.STREAMGAUGE_VIEWER_TOKEN}`);
  await countOn(viewer).toBe(600);
  await bannersOn(viewer).toBe(1);
  expect([viewer.url(), await controlsOn(viewer), await statusesOn(viewer)]).toEqual([
    `${url}/`,
    [0, 0, 0],
    [403, 403, 403],
  ]);

  const admin = await open(url);
  await admin.getByLabel('Token').fill('wrong');
  await admin.keyboard.press('Enter');
  await textOf(admin.getByRole('status')).toBe('That is not the token.');
  await admin.getByLabel('Token').fill(env.STREAMGAUGE_TOKEN);
  await admin.keyboard.press('Enter');
  await linkOn(admin).toBe('live');
  await admin.reload();
  await countOn(admin).toBe(600);
  expect([await controlsOn(admin), await statusesOn(admin)]).toEqual([
    [1, 1, 1],
    [200, 200, 204],
  ]);
});

test('a rule is made from a panel, tried on the past, stored, and out of reach of viewers', async () => {
  const now = Date.now();
  const slow = (second) => (second % 1200 < 300 ? 2 : 0.02);
  const lines = Array.from({ length: 3800 }, (_, n) =>
    hit('/', { time: now - (3800 - n) * 1000, seconds: slow(n) }),
  );
  const args = [fileOf(lines.join('')), '--data', folderOf()];
  const first = await serve(args, { env });
  const page = await open(`${first.url}/?token=${env.STREAMGAUGE_TOKEN}`);
  await countOn(page).toBeGreaterThan(3500);
  await region(page, 'p95 latency tile').hover();
  await press(page, 'Alert on this: p95 latency');
  const dialog = page.getByRole('dialog');
  await textOf(dialog).toContain('It would not have fired');
  await dialog.getByLabel('Threshold', { exact: true }).fill('800');
  await textOf(dialog).toContain('It would have fired 4 times');
  await press(page, 'Save');
  await textOf(region(page, 'p95 latency tile')).toContain('Over 800 ms');

  await first.stop('SIGTERM');
  const { url } = await serve(args, { env });
  const viewer = await open(`${url}/?tab=alerts&token=${env.STREAMGAUGE_VIEWER_TOKEN}`);
  await textOf(region(viewer, 'Rules')).toMatch(
    /Firing p95 latency p95 duration_ms over 5 min is above 800 ms.*Watching 5xx/,
  );
  expect(await viewer.getByRole('button', { name: /^Change/ }).count()).toBe(0);
  expect(
    await viewer.evaluate(
      async () => (await fetch('api/streams/logs/rules/p95 latency', { method: 'DELETE' })).status,
    ),
  ).toBe(403);

  await page.goto(`${url}/?tab=alerts&token=${env.STREAMGAUGE_TOKEN}`);
  await press(page, 'Change p95 latency');
  await press(page, 'Remove');
  await press(page, 'Really remove it?');
  await textOf(region(viewer, 'Rules')).not.toContain('800 ms');
});

test('a rule on a misspelt field says so, and is not shown as watching', async () => {
  const cwd = folderOf({
    'web.log': busy(10, 0),
    'streamgauge.yaml':
      'streams: { web: { logs: web.log, alerts: { rules: { name: typo, where: stauts>=500, above: 5 } } } }',
  });
  const page = await open(`${(await serve([], { cwd })).url}/?tab=alerts`);
  await textOf(region(page, 'Rules')).toMatch(
    /No such events typo .* No event so far has the field “stauts”/,
  );

  await page.evaluate(() =>
    fetch('api/streams/web/rules/large', {
      method: 'PUT',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ measure: 'max', field: 'btyes', above: 5 }),
    }),
  );
  await press(page, 'Change large');
  await textOf(page.getByRole('dialog')).toContain('No event so far has the field “btyes”');
});

test("an episode names the marker before it, and shows the error log's messages", async () => {
  const time = new Date(Date.now() - 20_000)
    .toISOString()
    .slice(0, 19)
    .replaceAll('-', '/')
    .replace('T', ' ');
  const error = `${time} [error] 7#7: *1 connect() failed (111: Connection refused) while connecting to upstream, client: 192.0.2.1\n`;
  const { url, get } = await serve([
    folderOf({ 'access.log': busy(200, 40) + busy(40, 0, 3), 'error.log': error.repeat(3) }),
  ]);
  const body = new URLSearchParams({ label: '<v2>', time: new Date(Date.now() - 60_000).toISOString() });
  expect((await fetch(`${url}/api/streams/logs/markers`, { method: 'POST', body })).status).toBe(201);
  await expect.poll(() => get('/api/streams')).toMatchObject([{}, { events: 3 }]);

  const page = await open(url);
  await textOf(page.getByRole('alert')).toContain('after <v2>');
  await page.getByRole('alert').getByRole('link').click();
  await textOf(region(page, 'Error log')).toMatch(/3× connect\(\) failed/);
});

test('a marker opens a comparison, with what broke first', async () => {
  const now = Math.floor(Date.now() / 1000) * 1000;
  const lines = Array.from({ length: 6000 }, (_, n) => {
    const [path, isAfter] = [['/', '/checkout', '/search'][n % 3], n >= 4200];
    const status = isAfter && path === '/checkout' && n % 9 === 1 ? 500 : 200;
    const seconds = (isAfter && path === '/search' ? 0.2 : 0.1) + (n % 7) / 100;
    return hit(path, { time: now - 600_000 + n * 100, status, seconds, client: `192.0.2.${n % 50}` });
  });
  const { url } = await serve([fileOf(lines.join(''))]);
  const body = new URLSearchParams({ label: 'Deploy 2', time: new Date(now - 180_000).toISOString() });
  await fetch(`${url}/api/streams/logs/markers`, { method: 'POST', body });

  const page = await open(url);
  await countOn(page).toBe(6000);
  await page.getByRole('link', { name: 'After Deploy 2', exact: true }).click();
  await textOf(region(page, 'What changed')).toMatch(
    /\/checkout\s*more errors\s*0% → 33\.\d%.*\/search\s*slower/s,
  );
  await region(page, 'What changed').getByRole('link', { name: '/search' }).click();
  await countOn(page).toBe(2000);
});

test('a device that is gone for good leaves the grid, is listed, and can be watched again', async () => {
  const now = Date.now();
  const readings = Array.from({ length: 240 * 4 }, (_, n) => ({
    time: new Date(now - (240 - Math.floor(n / 4)) * 10_000).toISOString(),
    deviceId: `sensor-${n % 4}`,
    temp: 20 + (n % 5),
  })).filter(({ deviceId }, n) => deviceId !== 'sensor-2' || n < 170 * 4);
  const asLines = (some) => some.map((one) => `${JSON.stringify(one)}\n`).join('');
  const file = fileOf(asLines(readings), 'a.jsonl');
  // The others go on reporting, or they too would be silent after a minute.
  const report = () => readings.slice(-3).map((one) => ({ ...one, time: new Date().toISOString() }));
  const reporting = setInterval(() => appendFileSync(file, asLines(report())), 10_000);
  onTestFinished(() => clearInterval(reporting));
  const { url } = await serve([file]);
  const [page, alerts] = [await open(url), await open(`${url}/?tab=alerts`)];
  const grid = page.locator('[data-testid=panel]', { has: page.locator('li .cell') });
  await textOf(grid).toContain('4 in all, 1 in trouble');

  await page.getByRole('alert').getByLabel('Gone for good').selectOption('sensor-2');
  await textOf(grid).toContain('3 in all, without 1 gone for good');
  await bannersOn(page).toBe(0);
  await textOf(region(alerts, 'Gone for good')).toContain('sensor-2');
  await press(alerts, 'Watch again');
  await textOf(grid).toMatch(/sensor-2.*Silent/s);
  await expect.poll(() => region(alerts, 'Gone for good').count()).toBe(0);
});

test('a silenced episode is not counted as firing, and scheduled maintenance can be ended', async () => {
  const cwd = folderOf({
    'web.log': busy(200, 40) + busy(40, 0, 3),
    'streamgauge.yaml':
      "streams: { web: { logs: web.log } }\nmaintenance: [{ cron: '0 0 1 1 *', for: 400d }]",
  });
  const { url, get } = await serve([], { cwd });
  await expect.poll(() => get('/api/alerts')).toMatchObject([{ maintenance: true }]);
  const [page, wall] = [await open(url), await open(`${url}/kiosk?overview=only`)];
  await press(page, 'end it');
  await expect.poll(() => page.getByText('Maintenance').count()).toBe(0);

  appendFileSync(join(cwd, 'web.log'), busy(0, -6, 3));
  const tabs = page.getByRole('navigation', { name: 'Tabs' });
  await textOf(tabs).toContain('1 firing');
  await textOf(region(wall, 'web')).toContain('Critical');
  await page.getByLabel('Silence').selectOption('1h');
  await textOf(tabs).not.toContain('firing');
  await textOf(region(wall, 'web')).toContain('Silenced');
});
