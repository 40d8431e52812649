import { expect, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { iso } from '../../shared/time.ts';
import { folderOf } from '../support/files.ts';
import { hit, T0 } from '../support/lines.ts';
import { useBrowser } from '../support/page.ts';
import { serve } from '../support/serve.ts';
import { streamOf } from '../support/store.ts';
import { ask, webOver } from '../support/web.ts';

const open = useBrowser();
const STEPS = Number(process.env.WALK_STEPS ?? 25);
const FIRST = Number(process.env.WALK_SEED ?? 1);

function site(random) {
  const web = Array.from({ length: 900 }, (_, n) =>
    hit(`/p${random.skewed(12)}`, {
      time: T0 + n * 7000,
      status: random.pick([200, 200, 200, 304, 404, 502]),
      client: `192.0.2.${random.below(7)}`,
      seconds: random.next(),
    }),
  );
  const kinds = [
    () => ({
      type: 'reading',
      deviceId: `d${random.below(5)}`,
      temp: random.below(40),
      humidity: random.below(99),
    }),
    () => ({
      type: 'door',
      room: random.pick(['hall', 'lab']),
      open: random.chance(0.5),
      who: random.pick(['a', 'b']),
    }),
  ];
  const things = Array.from(
    { length: 600 },
    (_, n) => `${JSON.stringify({ time: iso(T0 + n * 9000), ...random.pick(kinds)() })}\n`,
  );
  const messages = Array.from({ length: 300 }, (_, n) => {
    const trace = `ERROR failed\nTraceback (most recent call last):\n  File "${random.pick(['pay', 'auth'])}.py", line 4, in run\nKeyError: 1`;
    return `${iso(T0 + n * 20_000)} ${n < 299 && random.chance(0.1) ? trace : `INFO served /p${random.below(12)}`}\n`;
  });
  return folderOf({
    'web.log': web.join(''),
    'app.log': messages.join(''),
    'things.jsonl': things.join(''),
    'streamgauge.yaml':
      'streams: { web: { logs: web.log }, things: { logs: things.jsonl }, shop: { logs: app.log } }',
  });
}

/** What a person sees: the text, the first rows, and how much of each chart has each colour. */
const seenOn = (page) =>
  page.evaluate(() => {
    const main = document.querySelector('main');
    if (
      main.querySelector('[data-state=loading], [aria-busy=true]') ||
      /Loading…|Searching…(?!$)|Working…| so far/.test(main.innerText.trim())
    )
      return String(Math.random());
    const list = main.querySelector('#events');
    const colours = [...main.querySelectorAll('canvas')].map((canvas) => {
      const pixels = new Uint32Array(
        canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data.buffer,
      );
      const counts = new Map();
      for (const pixel of pixels) if (pixel >>> 24 === 255) counts.set(pixel, (counts.get(pixel) ?? 0) + 1);
      return [...counts]
        .filter(([, count]) => count > 600)
        .map(([pixel]) => pixel.toString(16))
        .sort();
    });
    // Only the rows near a list's window are drawn.
    list?.querySelector('.scroll').scrollTo(0, 0);
    const rows = [...(list?.querySelectorAll('tr.row') ?? [])].slice(0, 30).map((row) => row.innerText);
    const text = main.innerText.replace(list?.innerText, '').replace(/just now|\d+ (s|min) ago/g, '');
    return {
      text,
      rows,
      colours,
      search: [...main.querySelectorAll('[type=search]')]
        .filter((box) => box.closest('#events, [role=search]'))
        .map(({ value }) => value),
      dialogs: document.querySelectorAll('dialog[open]').length,
    };
  });

test.each(['web', 'things', 'shop'])(
  'after any step on %s, the page equals a fresh load of its address',
  async (name) => {
    const random = new Random(FIRST + name.length);
    const server = await serve([], { cwd: site(random) });
    await expect
      .poll(async () => (await server.get('/api/streams')).map(({ events }) => events))
      .toEqual([900, 600, 300]);
    const [page, fresh] = [await open(`${server.url}/?stream=${name}`), await open('about:blank')];
    const any = async (selector) => {
      const count = await page.locator(selector).count();
      return count > 0 ? page.locator(selector).nth(random.below(count)) : undefined;
    };
    const click = (selector) => async () => (await any(selector))?.dispatchEvent('click');
    let depth = 0;
    const steps = {
      filter: click(
        '[data-testid=panel] button.row, [data-testid=panel] h2 button, [data-testid=panel] button.name',
      ),
      exclude: click('button.exclude'),
      unfilter: click('button.chip'),
      range: click('[aria-label=Range] button:not([aria-label])'),
      section: click('[aria-label=Sections] button'),
      kind: click('[aria-label="Kind of event"] button'),
      tab: click('[aria-label=Tabs] a'),
      live: click('[aria-label=Tabs] a:first-child'),
      pause: click('#events header button:not([aria-label])'),
      stream: async () =>
        (await any('select[aria-label=Stream]'))?.selectOption(random.pick([name, name, 'web', 'things'])),
      async search() {
        await (await any('#events input'))?.fill(random.pick(['', '1', 'lab']));
        await page.waitForTimeout(350);
      },
      async find() {
        await page
          .getByLabel('Search everything')
          .fill(random.pick(['p1', 'keyerror', '-lab status>=400', 'nowhere']));
        await page.keyboard.press('Enter');
      },
      only: click('[aria-label=Streams] button'),
      async value() {
        if (!(await any('#events tr.row'))) return;
        await click('#events td.time button')();
        await click('#events dd button')();
      },
      async around() {
        if (!(await any('#events tr.row'))) return;
        await click('#events td.time button')();
        await click('#events .actions button:first-child')();
        await page.locator('dialog[open] [aria-current]').waitFor();
        await page.goBack();
        await click('#events [aria-expanded=true]')();
      },
      async exception() {
        await click('[aria-label=Tabs] .exceptions')();
        await page.locator('[aria-label=Exceptions] li a').first().waitFor();
        await click('[aria-label=Exceptions] li a')();
      },
      scroll: async () =>
        (await any('#events .scroll'))?.evaluate((list) => list.scrollTo(0, list.scrollHeight)),
      async drag() {
        const chart = await any('canvas.zoomable');
        await chart?.scrollIntoViewIfNeeded();
        const box = await chart?.boundingBox();
        if (!box) return;
        await page.mouse.move(box.x + 0.3 * box.width, box.y + 60);
        await page.mouse.down();
        await page.mouse.move(box.x + 0.8 * box.width, box.y + 60, { steps: 2 });
        await page.mouse.up();
        await page.mouse.move(0, 0);
      },
      async list() {
        if (depth < 1 || !(await any('[title="Show the full list"]'))) return;
        const before = page.url();
        await click('[title="Show the full list"]')();
        await page.locator('dialog[open]').waitFor();
        await page.goBack();
        if (page.url() === before) await page.keyboard.press('Escape');
      },
      back: () => depth > 0 && page.goBack(),
    };
    const story = [];
    for (let step = 0; step < STEPS; step++) {
      story.push(random.pick([...Object.keys(steps), 'filter', 'filter', 'live', 'find']));
      await steps[story.at(-1)]();
      depth = await page.evaluate(() => window.navigation.currentEntry.index);
      await fresh.goto(page.url());
      let seen;
      await expect
        .poll(
          async () => (
            (seen = await Promise.all([page, fresh].map(seenOn))),
            JSON.stringify(seen[0]) === JSON.stringify(seen[1])
          ),
          { timeout: 15_000, interval: 200 },
        )
        .toBe(true)
        .catch(() => expect(seen[0], `${story.join(', ')}: ${page.url()}`).toEqual(seen[1]));
    }
  },
);

test("two browsers' edits of panels both stay, and one of the same panel is refused", async () => {
  const { url } = await webOver(await streamOf([{ time: T0, status: 200, path: '/' }]));
  const route = `${url}/api/streams/logs/panels`;
  const [first, second] = (await ask(route)).json;
  const rename = (before, title) =>
    ask(route, { method: 'PATCH', body: { before, after: { ...before, title } } });
  const answers = [
    ...(await Promise.all([rename(first, 'A'), rename(second, 'B')])),
    await rename(first, 'C'),
  ];
  expect([
    answers.map(({ status }) => status),
    (await ask(route)).json.slice(0, 2).map(({ title }) => title),
  ]).toEqual([
    [204, 204, 409],
    ['A', 'B'],
  ]);
});
