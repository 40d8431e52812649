import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Random } from '../../server/demo/random.ts';
import { requestsIn, shopTraffic } from '../../server/demo/traffic.ts';
import { launchBrowser } from '../support/browser.ts';
import { hit } from '../support/lines.ts';
import { listening, start } from '../support/process.ts';
import { judge, median, percentile, say, until } from './figures.ts';
import { delaysOf, steadyLoad } from './load.ts';

const APPENDS = 200;
const PAST_SECONDS = 1800;

/** Runs in the page. Notes each new count once the frame that shows it has been painted. */
export const WATCH_COUNT = `{
  const count = document.querySelector('[data-testid=event-count]');
  window.painted = [];
  new MutationObserver(() => {
    const value = Number(count.dataset.value);
    requestAnimationFrame(() => setTimeout(() => window.painted.push({ value, at: Date.now() })));
  }).observe(count, { attributeFilter: ['data-value'] });
}`;

/** From a line's append until Chromium has painted the count that includes it, with the whole Live tab open. */
export async function appendToScreen(folder) {
  const [log, random, now] = [join(folder, 'access.log'), new Random(1), Date.now()];
  const past = Array.from({ length: PAST_SECONDS }, (_, n) =>
    requestsIn(shopTraffic(random, now - (PAST_SECONDS - n) * 1000, 1000, now)),
  ).join('');
  const before = past.split('\n').length - 1;
  writeFileSync(log, past);

  const server = await listening(start([log, '--port', '0', '--data', join(folder, 'data')]));
  const browser = await launchBrowser();
  try {
    const page = await browser.newPage({ viewport: { width: 1440, height: 900 } });
    await page.goto(server.url);
    await page.waitForSelector(`[data-testid=event-count][data-value="${before}"]`);
    await page.evaluate(WATCH_COUNT);

    const appended = [];
    while (appended.length < APPENDS) {
      await sleep(50 + random.below(300));
      appended.push(Date.now());
      appendFileSync(log, hit('/', { time: Date.now(), seconds: random.next() }));
    }
    await until(() => page.evaluate(`window.painted.at(-1).value === ${before + APPENDS}`));
    const painted = await page.evaluate('window.painted');
    const delays = appended.map((at, n) => painted.find(({ value }) => value > before + n).at - at);

    say(`append to screen, median of ${APPENDS}`, `${median(delays)} ms`);
    const p95 = percentile(delays, 95);
    judge('append to screen, p95', `${p95} ms`, '120 ms or less', p95 <= 120);

    await page.evaluate('window.painted.length = 0');
    const load = await steadyLoad(log, 20_000, 20);
    await until(() =>
      page.evaluate(`window.painted.at(-1).value === ${before + APPENDS + load.at(-1).total}`),
    );
    const busy = percentile(delaysOf(load, await page.evaluate('window.painted'), before + APPENDS), 95);
    judge('the same at 20,000 events/s', `${busy} ms`, '500 ms or less', busy <= 500);
  } finally {
    await browser.close();
    await server.stop();
  }
}
