import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DAY, floorTo, HOUR, iso } from '../../shared/time.ts';
import { folderOf } from '../support/files.ts';
import { hit } from '../support/lines.ts';
import { serve } from '../support/serve.ts';
import { freshPlace } from '../support/store.ts';
import { ask } from '../support/web.ts';

const FIRST = floorTo(Date.now(), DAY) - 60 * DAY;
/** Six requests on each of 40 days, of which the first 20 or so are past a retention of 40 days. */
const TIMES = Array.from({ length: 240 }, (_, n) => FIRST + n * 4 * HOUR + 1000);
const BETWEEN = `from=${iso(FIRST)}&to=${iso(FIRST + 40 * DAY)}`;

test('with trends, panels, Trends and reports outlive their events, and what cannot says from when it counts', async () => {
  const folder = folderOf({
    'access.log': TIMES.map((time, n) =>
      hit(`/${n % 2}`, { time, client: `10.0.0.${n % 3}`, status: n % 4 ? 200 : 500, seconds: 0.25 }),
    )
      .join('')
      .replaceAll('Reader/1.0', 'Mozilla/5.0 (X11; Linux x86_64; rv:130.0) Gecko/20100101 Firefox/130.0'),
    'plant.jsonl': TIMES.map(
      (time, n) =>
        `${JSON.stringify({ time: iso(time), deviceId: `d${n % 2}`, temp: n % 2 ? 20.5 : 10.5 + (n % 4) })}\n`,
    ).join(''),
  });
  const mine = { stream: 'web', kind: 'tile', measure: 'count', where: 'path=/1' };
  const config = {
    ...freshPlace(),
    streams: { web: { logs: 'access.log' }, plant: { logs: 'plant.jsonl' } },
    dashboards: { mine: { panels: [mine] } },
  };
  const start = (retention) => {
    writeFileSync(join(folder, 'streamgauge.yaml'), JSON.stringify({ ...config, retention }));
    return serve([], { cwd: folder });
  };
  let server = await start();
  const stored = async () => (await server.get('/api/streams')).map(({ events }) => events);
  await expect.poll(stored).toEqual([240, 240]);
  await server.stop('SIGTERM');
  server = await start({ age: '40d', trends: '730d' });
  await expect.poll(async () => Math.max(...(await stored()))).toBeLessThanOrEqual(120);
  const [left] = await stored();
  const before = TIMES.at(-left - 1) + 1;

  const frame = await server.get(`/api/streams/web/frame?${BETWEEN}`);
  const dataOf = (title, { layout, ...all } = frame) =>
    all[`panel${layout.panels.findIndex((panel) => panel.title === title)}`];
  expect(frame).toMatchObject({
    totals: { events: 240, stored: left },
    removed: { before, reach: { fromRollups: true } },
  });
  expect(
    ['Requests', 'Visitors', 'Server errors', 'p95 latency'].map((title) => dataOf(title).value),
  ).toEqual([240, 3, 0.25, 250]);
  expect(dataOf('Paths').rows.map(({ count }) => count)).toEqual([120, 120]);
  expect(dataOf('Routes').rows).toMatchObject([{ count: 240, serverErrors: 60, p50: 250 }]);
  expect(dataOf('Clients')).toMatchObject({ events: left, reach: { since: before } });
  expect(dataOf('Clients').rows.reduce((sum, { count }) => sum + count, 0)).toBe(left);
  expect((await server.get('/api/streams/web/frame?range=all')).totals.events).toBe(240);

  const ofOne = await server.get(`/api/streams/web/frame?${BETWEEN}&f=client=10.0.0.1`);
  expect(ofOne.removed).toEqual({ before, reach: { since: before } });
  expect(dataOf('Requests', ofOne).spark.slice(0, 15)).toEqual(Array(15).fill(null));
  const gone = await server.get(
    `/api/streams/web/frame?from=${iso(FIRST)}&to=${iso(FIRST + DAY)}&f=client=10.0.0.1`,
  );
  expect(dataOf('Requests', gone).value).toBeNull();
  const panels = JSON.stringify([
    { kind: 'tile', title: '', measures: ['count'], where: [{ field: 'path', op: '=', value: '/1' }] },
  ]);
  expect((await server.get(`/api/streams/web/frame?${BETWEEN}&panels=${panels}`)).panel0.value).toBe(120);

  const days = await server.get(
    `/api/streams/web/trend?range=all&period=day&zone=America/New_York&by=status_class`,
  );
  expect([days.rows.reduce((sum, { events }) => sum + events, 0), days.removed.reach]).toEqual([
    240,
    { fromRollups: true, leadersOnly: false },
  ]);
  const readings = await server.get(
    `/api/streams/plant/trend?range=all&period=day&by=deviceId&measure=max&field=temp`,
  );
  expect(readings.rows.slice(0, 2).map((row) => row['max temp'])).toEqual([12.5, 20.5]);
  expect(readings.rows).toHaveLength(80);
  const overviewOf = async (range) =>
    (await ask(`${server.url}/api/streams/web/report.html?${range}`)).text.match(/"overview".{300}/)[0];
  expect(await overviewOf(BETWEEN)).toContain('"overview":{"events":240,"requests":240,"failed":60');
  // Half of the four days before these lie before the log began.
  expect(await overviewOf(`from=${iso(FIRST + 2 * DAY)}&to=${iso(FIRST + 6 * DAY)}`)).toContain(
    '"events":12,"missing":0.5',
  );
  expect((await server.get('/api/streams/web/timeline')).from).toBe(FIRST);

  await server.stop('SIGTERM');
  server = await start({ age: '30d' });
  await expect.poll(async () => (await stored())[0]).toBeLessThan(left);
  expect((await server.get(`/api/streams/web/frame?${BETWEEN}`)).totals.events).toBe((await stored())[0]);
});
