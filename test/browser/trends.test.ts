import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DAY, floorTo, HOUR, iso } from '../../shared/time.ts';
import { folderOf } from '../support/files.ts';
import { hit } from '../support/lines.ts';
import { countOn, useBrowser } from '../support/page.ts';
import { serve } from '../support/serve.ts';

const open = useBrowser();

test('an old range says that it is from rollups, and what needs single events says since when it has them', async () => {
  const first = floorTo(Date.now(), DAY) - 60 * DAY;
  const log = Array.from({ length: 240 }, (_, n) => hit(`/${n % 7}`, { time: first + n * 4 * HOUR })).join(
    '',
  );
  const streams = { web: { logs: 'access.log' } };
  const cwd = folderOf({
    'access.log': log,
    'streamgauge.yaml': JSON.stringify({ data: 'data', streams }),
    'thin.yaml': JSON.stringify({ data: 'data', streams, retention: { age: '40d', trends: '730d' } }),
  });
  const reader = await serve([], { cwd });
  await expect.poll(reader.events).toBe(240);
  await reader.stop('SIGTERM');
  const server = await serve(['--config', 'thin.yaml'], { cwd });
  await expect.poll(server.events).toBeLessThan(240);

  const page = await open(`${server.url}/?from=${iso(first)}&to=${iso(first + 10 * DAY)}&section=Visitors`);
  await countOn(page).toBe(60);
  expect(await page.getByTestId('removed').textContent()).toMatch(
    /From rollups.*Single events are kept since/s,
  );
  const clients = page
    .getByTestId('panel')
    .filter({ has: page.getByRole('heading', { name: 'Clients', exact: true }) });
  await expect.poll(() => clients.textContent()).toContain('Not kept for this time');
  await page.getByText('Single requests are kept only since').waitFor();

  await page.getByRole('button', { name: 'What is different?' }).click();
  await page.getByText('This needs single events, which are kept only since').waitFor();

  // The heading gives the time that its count is of.
  const heading = () => page.getByTestId('event-count').locator('..').textContent();
  await page.goto(`${server.url}/?from=${iso(first + 0.1 * HOUR)}&to=${iso(first + 0.3 * HOUR)}`);
  await expect.poll(heading).toMatch(/1 event.*00:00 – 01:00/s);
  await page.goto(`${server.url}/?from=${iso(first)}&to=${iso(first + 40 * DAY)}&f=client=192.0.2.1`);
  const [, keptFrom] = (await page.getByTestId('removed').textContent()).match(/Counted since ([^,]+)/);
  expect(await heading()).toContain(`${keptFrom} – `);

  const ofOne = `from=${iso(first)}&f=client=192.0.2.1&to=`;
  await page.goto(`${server.url}/kiosk?${ofOne}${iso(first + 40 * DAY)}`);
  await page.getByText('Counted since').waitFor();
  await page.goto(`${server.url}/kiosk?${ofOne}${iso(first + 10 * DAY)}`);
  await page.getByText('Events not kept').waitFor();

  await page.goto(`${server.url}/?tab=history&show=trends&range=all`);
  await page.getByText('From rollups.').waitFor();
  const csv = await page.getByRole('link', { name: 'CSV' }).getAttribute('href');
  const rows = (await (await fetch(new URL(csv, server.url))).text()).trim().split('\n').slice(1);
  expect(rows.reduce((sum, row) => sum + Number(row.split(',').at(-1)), 0)).toBe(240);

  // A saved page does not claim the time after it was written.
  const saved = await fetch(
    `${server.url}/api/streams/web/report.html?from=${iso(first)}&to=${iso(first + 90 * DAY)}`,
  );
  await page.goto('about:blank');
  await page.setContent(await saved.text());
  const [, written] = (await page.getByText('Written by').textContent()).match(/ on ([^,]+)/);
  expect(await heading()).toContain(`– ${written}`);
});

test('a table that is sorted by another column shows the leaders of all its values', async () => {
  const busy = Array.from({ length: 2400 }, (_, n) =>
    hit('/', { client: `10.0.${(n % 1200) >> 8}.${(n % 1200) & 255}` }),
  );
  const large = hit('/film', { client: '10.9.9.9' }).replace(' 100 ', ' 9000000 ');
  const folder = folderOf({ 'access.log': busy.join('') + large });
  const server = await serve([folder]);
  const page = await open(`${server.url}/?section=Visitors`);
  await countOn(page).toBe(2401);
  const table = page.getByRole('region', { name: 'Clients in detail' });
  await table.getByRole('button', { name: 'Bytes' }).click();
  await expect.poll(() => table.locator('tbody tr').first().textContent()).toContain('10.9.9.9');

  // Later frames must not bring the busiest rows back.
  const asked = [];
  page.on('request', (request) => request.url().includes('/frame?') && asked.push(request.url()));
  appendFileSync(join(folder, 'access.log'), busy[0]);
  await countOn(page).toBe(2402);
  expect([await table.locator('tbody tr').first().textContent(), asked]).toEqual([
    expect.stringContaining('10.9.9.9'),
    [],
  ]);
});
