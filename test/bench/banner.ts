import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { launchBrowser } from '../support/browser.ts';
import { busy } from '../support/lines.ts';
import { listening, start } from '../support/process.ts';
import { judge, timed } from './figures.ts';

const ROUNDS = 5;

/** From the first 500 of a hard outage until the kiosk shows its banner; then from a freeze until it says so. */
export async function outageToBanner(folder) {
  const browser = await launchBrowser();
  const [banners, freezes] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    const log = join(folder, `${round}.log`);
    writeFileSync(log, busy(600, 0));
    const server = await listening(start([log, '--port', '0', '--data', join(folder, String(round))]));
    let failing = 0;
    const writer = setInterval(() => appendFileSync(log, busy(1, 0, failing)), 500);
    try {
      const page = await browser.newPage();
      await page.goto(`${server.url}/kiosk`);
      await page.getByTestId('event-count').waitFor();
      // Rules are judged every 5 s, so each round starts at another second of those five.
      await sleep(5000 - (Date.now() % 5000) + round * 1000);
      failing = 10;
      banners.push((await timed(() => page.getByRole('alert').waitFor())).seconds);
      server.child.kill('SIGSTOP');
      freezes.push((await timed(() => page.getByText('No connection to the server').waitFor())).seconds);
      await page.close();
    } finally {
      clearInterval(writer);
      await server.stop();
    }
  }
  await browser.close();
  for (const [what, times] of [
    ['outage to banner', banners],
    ['frozen server to warning', freezes],
  ]) {
    judge(
      `${what}, worst of ${ROUNDS}`,
      `${Math.max(...times).toFixed(1)} s`,
      '10 s or less',
      Math.max(...times) <= 10,
    );
  }
}
