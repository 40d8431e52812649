import { appendFileSync, copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fileOf, folderOf } from '../support/files.ts';
import { hit, hits } from '../support/lines.ts';
import { countOn, linkOn, press, region, textOf, useBrowser } from '../support/page.ts';
import { serve } from '../support/serve.ts';

const open = useBrowser();
const now = (more = {}) => ({ time: Date.now(), ...more });

test('lines appear, a click filters, and the page recovers after a restart', async () => {
  const [log, data] = [fileOf(hits(3, '/ok', now())), folderOf()];
  const server = await serve([log, '--data', data]);
  const page = await open(server.url);
  await countOn(page).toBe(3);

  appendFileSync(log, hits(2, '/broken', now({ status: 500 })));
  await countOn(page).toBe(5);

  await region(page, 'Status codes').getByRole('button', { name: /^500/ }).click();
  await countOn(page).toBe(2);
  await textOf(region(page, 'Paths')).not.toContain('/ok');
  expect(page.url()).toContain('f=status%3D500');

  await server.stop();
  await linkOn(page).toBe('offline');
  appendFileSync(log, hit('/while-down', now({ status: 500 })));
  await serve([log, '--data', data, '--port', server.port]);
  await linkOn(page).toBe('live');
  await countOn(page).toBe(3);

  await page.goBack();
  await countOn(page).toBe(6);
  await region(page, 'Paths').getByRole('button', { name: 'Exclude /ok0' }).click();
  await countOn(page).toBe(5);
  await page.reload();
  await countOn(page).toBe(5);
  await page.getByRole('button', { name: 'Remove filter: path is not /ok0' }).click();
  await countOn(page).toBe(6);
});

test('a log from 2015 appears on the open page, and a copy doubles it', async () => {
  const logs = folderOf();
  const page = await open((await serve([logs])).url);
  await textOf(page.getByRole('main')).toContain('Waiting for the first event');

  writeFileSync(join(logs, 'old.log'), hits(7, '/', { time: Date.UTC(2015, 4, 17), status: 404 }));
  await countOn(page).toBe(7);
  await textOf(page.getByRole('main')).toMatch(/Old data\. The newest event was \d+ years ago.*No latency/);

  copyFileSync(join(logs, 'old.log'), join(logs, 'again.log'));
  await countOn(page).toBe(14);
  await textOf(region(page, 'Status codes')).toContain('404 Not Found 14');
});

test('dragging over a chart zooms, and a range undoes it', async () => {
  const start = Date.UTC(2015, 4, 17);
  const log = fileOf(Array.from({ length: 100 }, (_, n) => hit('/', { time: start + n * 60_000 })).join(''));
  const page = await open((await serve([log])).url);
  await countOn(page).toBe(100);

  const { x, y, width } = await page.locator('canvas').boundingBox();
  await page.mouse.move(x + 10, y + 80);
  await page.mouse.down();
  await page.mouse.move(x + width / 2, y + 80, { steps: 3 });
  await page.mouse.up();
  await countOn(page).toSatisfy((count) => count > 40 && count < 55);
  expect(page.url()).toContain('from=2015-05-17T00%3A00');

  await press(page, 'All');
  await countOn(page).toBe(100);
});

test('the latest requests can be paused, searched and downloaded, and stay text', async () => {
  const log = fileOf(hit('/<img/src=x/onerror=alert(1)>', now()) + hit('/lost', now({ status: 404 })));
  const page = await open((await serve([log])).url);
  const latest = region(page, 'Latest requests');
  await textOf(latest).toContain('/<img/src=x/onerror=alert(1)>');

  await latest.getByRole('button', { name: 'Pause' }).click();
  appendFileSync(log, hit('/later', now({ status: 503 })));
  await countOn(page).toBe(3);
  expect(await latest.innerText()).not.toContain('/later');
  await latest.getByRole('button', { name: 'Resume' }).click();
  await textOf(latest).toContain('/later');

  await latest.getByRole('searchbox').fill('LOST');
  await expect.poll(() => latest.locator('tbody tr').count()).toBe(1);
  await latest.getByRole('searchbox').fill('');
  await expect.poll(() => latest.locator('tbody tr').count()).toBe(3);

  await press(page, 'Server errors');
  await countOn(page).toBe(1);
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    latest.getByRole('link', { name: 'CSV' }).click(),
  ]);
  expect(readFileSync(await download.path(), 'utf8').match(/,\/\w+/g)).toEqual([',/later', ',/later']);
});

test('the Sources tab lists files and rejected lines', async () => {
  const logs = folderOf({ 'access.log': `${hit('/a')}half a li\n`, 'error.log': 'failed\n' });
  const page = await open((await serve([logs])).url);
  await page.getByRole('link', { name: 'Sources', exact: true }).click();

  await textOf(region(page, 'Sources')).toMatch(
    /access\.log following combined 100% none 1 1 .*error\.log No known format fits.* skipped/,
  );
  await textOf(region(page, 'Rejected lines')).toMatch(/access\.log:2 expected \[time\].* half a li/);
});

test('the page fits a phone', async () => {
  const log = fileOf(hit(`/${'long'.repeat(100)}`, now({ seconds: 0.1 })));
  const page = await open((await serve([log])).url, { viewport: { width: 375, height: 700 } });
  await countOn(page).toBe(1);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(375);
});
