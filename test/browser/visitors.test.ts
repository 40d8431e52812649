import { test } from 'vitest';
import { fileOf } from '../support/files.ts';
import { hit } from '../support/lines.ts';
import { countOn, region, textOf, useBrowser } from '../support/page.ts';
import { serve } from '../support/serve.ts';
import { browsing, countryDatabase } from '../support/visitors.ts';

const open = useBrowser();

test('the page has their leaderboards, unique clients, and a click each to hide bots and static files', async () => {
  const people = Array.from({ length: 6 }, (_, n) =>
    hit(n < 2 ? '/app.JS' : '/', { client: `192.0.2.${n}` }),
  );
  const log = fileOf(browsing(people.join('')) + hit('/').replace('Reader/1.0', 'curl/8'));
  const page = await open((await serve([log, '--geoip', countryDatabase()])).url + '/?section=Visitors');
  for (const [board, text] of [
    ['Browsers', 'Firefox 6'],
    ['Countries', 'New Zealand 7'],
    ['Bots', 'curl 1'],
    ['Clients', '6 unique'],
  ])
    await textOf(region(page, board)).toContain(text);

  await page.getByRole('button', { name: 'Hide bots' }).click();
  await countOn(page).toBe(6);
  await page.getByRole('button', { name: 'Hide static files' }).click();
  await countOn(page).toBe(4);
});
