import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { launchBrowser } from '../support/browser.ts';
import { busy } from '../support/lines.ts';
import { listening, start } from '../support/process.ts';
import { judge, say } from './figures.ts';

/** All that Chromium fetches for the Live tab, fonts too, and what the SQL editor then adds. */
export async function firstLoad(folder) {
  writeFileSync(join(folder, 'access.log'), busy(60, 0));
  const server = await listening(
    start([join(folder, 'access.log'), '--port', '0', '--data', join(folder, 'data')]),
  );
  const browser = await launchBrowser();
  try {
    const [page, sizes] = [await browser.newPage(), []];
    const sizeOf = async (request) => gzipSync(await (await request.response()).body()).length;
    // A request that the page calls off has no body.
    page.on('requestfinished', (request) => sizes.push(sizeOf(request).catch(() => 0)));
    const fetched = async () => {
      await page.waitForLoadState('networkidle');
      return Math.round((await Promise.all(sizes.splice(0))).reduce((sum, size) => sum + size, 0) / 1000);
    };
    await page.goto(server.url);
    await page.locator('canvas').first().waitFor();
    const live = await fetched();
    judge('the Live tab, gzipped', `${live} kB`, '220 kB or less', live <= 220);
    await page.getByRole('link', { name: 'History' }).click();
    await page.getByRole('link', { name: 'SQL' }).click();
    await page.getByRole('textbox', { name: 'SQL' }).waitFor();
    say('History and the SQL editor, on demand', `${await fetched()} kB`);
  } finally {
    await browser.close();
    await server.stop();
  }
}
