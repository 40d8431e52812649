import axe from 'axe-core';
import { expect, test } from 'vitest';
import { fileOf, folderOf } from '../support/files.ts';
import { busy } from '../support/lines.ts';
import { countOn, press, region, textOf, useBrowser } from '../support/page.ts';
import { serve } from '../support/serve.ts';

const open = useBrowser();
const troubled = () =>
  folderOf({ 'access.log': `${busy(400, 40)}half a li\n${busy(40, 0, 3)}`, 'error.log': 'failed\n' });

async function violationsOn(page) {
  await page.evaluate(axe.source);
  const { violations, passes } = await page.evaluate('axe.run()');
  expect(passes.length).toBeGreaterThan(5);
  return violations.flatMap(({ id, nodes }) =>
    nodes.slice(0, 2).map(({ html, any }) => `${id}: ${html.slice(0, 120)} ${any[0]?.message ?? ''}`),
  );
}

/** Each state: its address, text that shows it to be there, and a button to press first. */
const STATES = [
  ['/?f=status!=404', 'Latest requests'],
  ['/', 'Add a filter', 'Filter'],
  ['/', 'Cancel', 'Panel'],
  ['/', 'Cancel', 'Choose dates'],
  ['/?section=Visitors', 'Hours of the week'],
  ['/?f=status=500', 'Of the others', 'What is different?'],
  ['/', 'Reset', 'Choose columns'],
  ['/?tab=search&q=checkout&follow=on', 'Following'],
  ['/?tab=search&q=nowhere', 'Nothing matches'],
  ['/?tab=exceptions', 'KeyError'],
  ['/?tab=alerts', 'Watching'],
  ['/kiosk?overview=only', 'Critical'],
  ['/?tab=sources', 'half a li'],
  ['/?tab=history', 'Latest requests'],
  ['/?tab=history&show=trends', 'Parquet'],
  ['/?tab=history&show=sql&sql=SELECT status, count(*) AS found FROM events GROUP BY 1', '2 rows'],
  ['/?tab=history&show=sql&sql=SELECT nothing FROM events', 'not found'],
  ['/?stream=none', 'There is no stream'],
  ['/kiosk', 'Requests'],
];

test.each([
  ['light', 1280],
  ['dark', 375],
])('axe finds nothing on any screen: %s, %i wide', async (colorScheme, width) => {
  const trace = fileOf(
    '2026-03-03 10:00:00 ERROR failed\nTraceback (most recent call last):\n  File "pay.py", line 4, in run\nKeyError: 1\n',
    'app.log',
  );
  const { url } = await serve([troubled(), trace]);
  const options = { colorScheme, reducedMotion: 'reduce', viewport: { width, height: 800 } };
  const page = await open(url, options);
  await page.getByRole('alert').waitFor();
  const found = [];
  for (const [path, text, button] of STATES) {
    await page.goto(url + path);
    if (button) await press(page, button);
    await textOf(page.locator('body')).toContain(text);
    found.push(...(await violationsOn(page)).map((violation) => `${path} ${button ?? ''} ${violation}`));
  }

  await page.goto(url);
  for (const [button, text] of [
    ['All of Paths', '8 in all'],
    ['Alert on this: Paths', 'It would'],
  ]) {
    await region(page, 'Paths').hover();
    await press(page, button);
    await textOf(page.getByRole('dialog')).toContain(text);
    found.push(...(await violationsOn(page)));
    await page.keyboard.press('Escape');
  }
  await page.goto(`${url}/?tab=search&q=KeyError`);
  for (const [step, next] of [
    [() => page.getByTitle('Show all of this event').click(), 'Traceback'],
    [() => press(page, 'Around this line'), 'Nothing has been written after this'],
    [() => page.keyboard.press('Escape').then(() => press(page, 'This exception')), 'Times thrown per'],
  ]) {
    await step();
    await textOf(page.locator('body')).toContain(next);
    found.push(...(await violationsOn(page)).map((violation) => `${next} ${violation}`));
  }
  await page.getByRole('alert').getByRole('link').click();
  await region(page, 'Examples').waitFor();
  found.push(...(await violationsOn(page)));

  const empty = await serve([folderOf()], { env: { STREAMGAUGE_TOKEN: 'made-up-admin' } });
  await page.goto(empty.url);
  await page.getByLabel('Token').fill('made-up-admin');
  found.push(...(await violationsOn(page)));
  await press(page, 'Sign in');
  await countOn(page).toBe(0);
  expect([...found, ...(await violationsOn(page))]).toEqual([]);
});

test('everything is within reach of the keyboard, and the focus can be seen', async () => {
  const page = await open((await serve([troubled()])).url);
  const { keyboard } = page;
  async function tabTo(locator, key = 'Tab') {
    const target = locator.first();
    await target.waitFor();
    for (let presses = 0; !(await target.evaluate((node) => node === document.activeElement)); presses++) {
      expect(presses, String(locator)).toBeLessThan(300);
      await keyboard.press(key);
    }
  }
  async function use(role, name, key) {
    const details = region(page, 'The event in full');
    const target = ((await details.count()) > 0 ? details : page).getByRole(role, { name });
    await tabTo(target, key);
    const seen = (node) =>
      getComputedStyle(node).outlineStyle !== 'none' && node.checkVisibility({ opacityProperty: true });
    await expect.poll(() => target.first().evaluate(seen)).toBe(true);
    await keyboard.press('Enter');
  }
  await countOn(page).toBe(4000);

  await use('button', 'Acknowledge');
  await expect.poll(() => page.getByRole('alert').count()).toBe(0);
  await use('button', /^Filter$/);
  await tabTo(page.getByRole('textbox', { name: 'Value' }));
  await keyboard.type('/api/checkout\n');
  await countOn(page).toBe(120);
  await use('button', /^Remove filter/);
  await tabTo(page.getByRole('button', { name: /^200 OK/ }));
  for (const key of ['ArrowDown', 'ArrowRight']) await keyboard.press(key);
  await use('button', 'Exclude 500');
  await countOn(page).toBe(3880);

  await use('button', /^\d\d:\d\d:\d\d$/);
  await use('button', 'Reader/1.0');
  await expect.poll(() => page.url()).toContain('user_agent');
  await expect.poll(() => region(page, 'The event in full').count()).toBe(0);

  await use('link', 'History', 'Shift+Tab');
  await use('link', 'SQL');
  await tabTo(page.getByRole('textbox', { name: 'SQL' }));
  await keyboard.press('Control+A');
  await keyboard.insertText('SELECT count(*) + 1 AS n FROM events');
  await use('button', 'Run');
  await textOf(region(page, 'Result').locator('tbody')).toMatch(/^4,?001$/);
});
