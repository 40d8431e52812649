import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { nextSlide, slidesOf } from '../../client/kiosk/playlist.ts';
import { fileOf, folderOf } from '../support/files.ts';
import { busy } from '../support/lines.ts';
import { countOn, linkOn, textOf, useBrowser } from '../support/page.ts';
import { serve } from '../support/serve.ts';

const open = useBrowser();
const env = { STREAMGAUGE_TOKEN: 'made-up-admin', STREAMGAUGE_VIEWER_TOKEN: 'made-up-viewer' };
/** Makes the server read another page from disk, as an upgraded one would. */
const UPGRADED = `import fs from "node:fs"; import module from "node:module"; const read = fs.readFileSync;
  fs.readFileSync = (path, ...rest) => String(path).endsWith("index.html") ? "new" : read(path, ...rest); module.syncBuiltinESMExports()`;

test('it says when the server is gone, comes back by itself, and reloads after an upgrade', async () => {
  const [log, data] = [fileOf(busy(10, 0)), folderOf()];
  let server = await serve([log, '--data', data], { env });
  const args = [log, '--data', data, '--port', server.port];
  const page = await open(`${server.url}/kiosk?token=${env.STREAMGAUGE_VIEWER_TOKEN}`);
  await countOn(page).toBe(100);
  await page.evaluate('window.sameLoad = true');

  await server.stop();
  await linkOn(page).toBe('offline');
  expect(await page.getByRole('status').boundingBox()).toEqual({ x: 0, y: 0, ...page.viewportSize() });
  appendFileSync(log, busy(1, 0));
  server = await serve(args, { env });
  await countOn(page).toBe(110);
  expect([await page.getByRole('status').count(), await page.evaluate('window.sameLoad')]).toEqual([0, true]);

  await server.stop();
  const reloaded = page.waitForEvent('load');
  await serve(args, { env, nodeArgs: ['--import', `data:text/javascript,${encodeURIComponent(UPGRADED)}`] });
  await reloaded;
  await countOn(page).toBe(110);
});

test('a server that is frozen, with its socket open, is gone too', async () => {
  const freezes =
    'data:text/javascript,process.stdin.on("data", () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 9000))';
  const server = await serve([fileOf(busy(10, 0))], { nodeArgs: ['--import', freezes] });
  const page = await open(`${server.url}/kiosk`);
  await linkOn(page).toBe('live');

  server.child.stdin.write('now');
  await textOf(page.getByRole('status')).toContain('No connection to the server');
  await linkOn(page).toBe('live');
});

test('it rotates, stays on a stream that alerts, and fits any wall with no controls', async () => {
  const cwd = folderOf({
    'a.log': busy(30, 0),
    'b.log': busy(30, 0),
    'streamgauge.yaml': 'streams: { a: { logs: a.log }, b: { logs: b.log } }',
  });
  const page = await open('about:blank');
  await page.addInitScript(
    'navigator.wakeLock.request = async (kind) => ((window.locked = kind), { release() {} })',
  );
  await page.clock.install();
  await page.goto(`${(await serve([], { cwd })).url}/kiosk?every=1s`);
  const title = page.getByRole('heading', { level: 1 });
  for (const name of ['b', 'a', 'b']) await textOf(title).toBe(name);

  appendFileSync(join(cwd, 'a.log'), busy(10, 0, 10));
  await textOf(page.getByRole('alert')).toContain('500s at');
  for (let turn = 0; turn < 3; turn++) {
    expect(await title.innerText()).toBe('a');
    await page.clock.runFor(1000);
  }

  await countOn(page).toBe(400);
  for (const [width, height] of [
    [1920, 1080],
    [3840, 2160],
    [1080, 1920],
    [2160, 3840],
  ]) {
    await page.setViewportSize({ width, height });
    const look = () =>
      page.evaluate(() => ({
        outside: [...document.querySelectorAll('main section, main header > *')]
          .map((element) => element.getBoundingClientRect())
          .filter(({ right, bottom }) => right > innerWidth || bottom > innerHeight).length,
        readable:
          parseFloat(getComputedStyle(document.querySelector('[role=alert]')).fontSize) >
          Math.min(innerWidth, innerHeight) / 30,
        controls: document.querySelectorAll('a, button, input, select').length,
        cursor: getComputedStyle(document.body).cursor,
        locked: window.locked,
      }));
    await expect
      .poll(look)
      .toEqual({ outside: 0, readable: true, controls: 0, cursor: 'none', locked: 'screen' });
  }
});

test('views are set in the address', () => {
  const view = (query) => `view=${encodeURIComponent(query)}`;
  const slides = slidesOf(
    `?${view('range=5m&f=status>=500&title=Errors')}&${view('http://host/?stream=b')}`,
    ['a', 'b'],
  );
  expect(slides).toMatchObject([
    { title: 'Errors', view: { stream: 'a', range: { span: 300_000 }, filters: [{ field: 'status' }] } },
    { title: 'b', view: { stream: 'b', range: { kind: 'auto' } } },
  ]);
  expect([nextSlide(slides, 1, [], false), nextSlide(slides, 1, [{ stream: 'b' }], false)]).toEqual([0, 1]);
});
