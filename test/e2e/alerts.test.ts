import { appendFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { fileOf } from '../support/files.ts';
import { busy } from '../support/lines.ts';
import { countOn, linkOn, region, textOf, useBrowser } from '../support/page.ts';
import { serve } from '../support/serve.ts';

const open = useBrowser();
const bannersOn = (page) => expect.poll(() => page.getByRole('alert').count());
const iconOn = (page) => expect.poll(() => page.locator('link[rel=icon]').getAttribute('href'));
const env = { STREAMGAUGE_TOKEN: 'made-up-admin', STREAMGAUGE_VIEWER_TOKEN: 'made-up-viewer' };

test("a banner's whole life, seen by two viewers", async () => {
  // The log runs two minutes late, so that the recovery can be written without waiting for it.
  const log = fileOf(busy(600, 150));
  const { url } = await serve([log]);
  const [page, other] = [await open(url), await open(`${url}/?tab=alerts`)];
  await countOn(page).toBe(4500);
  await textOf(other.getByRole('main')).toContain('Nothing has gone wrong');
  await other.evaluate(
    'window.told = []; window.Notification = class { static requestPermission = async () => "granted"; constructor(_, { body }) { told.push(body); } }',
  );
  await other.getByLabel('Desktop notifications').check();

  appendFileSync(log, busy(150, 130, 3));
  await textOf(page.getByRole('alert')).toMatch(
    /^500s at \d\d% of requests for \d+ s \(usually none\), 100% of them on \/api\/checkout/,
  );
  await expect.poll(() => page.title()).toMatch(/^⚠ 500s at/);
  await iconOn(page).toBe('icon-critical.svg');
  await expect.poll(() => other.evaluate('told')).toEqual([expect.stringContaining('/api/checkout')]);

  await page.getByRole('alert').getByRole('link').click();
  await countOn(page).toBe(60);
  expect(new URL(page.url()).searchParams.getAll('f')).toEqual(['status=500', 'path=/api/checkout']);

  await page.getByRole('button', { name: 'Acknowledge' }).click();
  await bannersOn(other).toBe(0);
  await textOf(region(other, 'Episodes')).toContain('Acknowledged');
  await iconOn(other).toBe('icon.svg');
  await page.getByRole('button', { name: 'Take back' }).click();
  await bannersOn(other).toBe(1);

  await page.getByLabel('Silence').selectOption('1h');
  await bannersOn(page).toBe(0);
  await textOf(region(other, 'Episodes')).toContain('Silenced until');
  await other.getByRole('button', { name: 'End the silence' }).click();
  await bannersOn(page).toBe(1);

  appendFileSync(log, busy(135, 0));
  await bannersOn(page).toBe(0);
  await textOf(region(other, 'Episodes')).toMatch(/1 episode.*Ended after/);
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
