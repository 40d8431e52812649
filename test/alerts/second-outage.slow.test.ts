// What someone on call sees and hears when trouble comes back, spreads or changes. The real rules make the findings.

import { expect, test } from 'vitest';
import { impactOf } from '../../server/alerts/episodes/impact.ts';
import { addMarker } from '../../server/alerts/markers/markers.ts';
import { iso, MINUTE, SECOND } from '../../shared/time.ts';
import { T0 } from '../support/lines.ts';
import { put } from '../support/store.ts';
import { episodesIn, traffic } from '../support/traffic.ts';
import { watched } from '../support/watched.ts';

const CHECKOUT = '/api/checkout';
const at = (minutes) => T0 + minutes * MINUTE;
const sound = (minutes) => ({ minutes, rate: 6 });
const broken = (minutes, status, ...paths) => ({
  ...sound(minutes),
  shape: ({ path }) => (paths.length === 0 || paths.includes(path)) && { status },
});
const acknowledgeLast = (live) => live.watch.episodes.acknowledge(live.episodes().at(-1).id, true);

test.each([
  ['the same route', broken(3, 500, CHECKOUT), { path: CHECKOUT, returns: 1 }],
  ['another route', broken(3, 500, '/b'), { path: '/b', returns: 0, previous: null }],
  ['every route', broken(3, 503), { path: null, status: 503, returns: 0, previous: null }],
])(
  'once an acknowledged outage is resolved, one on %s is a new, loud episode',
  async (_, second, expected) => {
    const rows = traffic(1, [sound(10), broken(3, 500, CHECKOUT), sound(7), second]);
    const live = await watched();
    await live.play(rows, at(12));
    await acknowledgeLast(live);
    await live.play(rows, at(19));
    const [first] = live.episodes();
    expect([first.resolution, live.news]).toEqual(['recovered', ['5xx raised', '5xx resolved']]);

    await live.play(rows, at(23));
    expect(live.episodes()).toEqual([
      first,
      expect.objectContaining({ state: 'firing', acknowledged: false, previous: first.id, ...expected }),
    ]);
    expect(Math.abs(Date.parse(live.episodes()[1].since) - at(20))).toBeLessThanOrEqual(10 * SECOND);
    expect(live.news.slice(2)).toEqual(['5xx raised']);
  },
);

test.each([0, 3, 5])(
  'an outage %d s after a deploy is put down to that deploy, and not to the one before',
  async (lead) => {
    const rows = traffic(1, [sound(10), broken(3, 500, CHECKOUT), sound(17), broken(2, 500, CHECKOUT)]);
    const live = await watched();
    await addMarker(live.markers, 'Deploy 1.4.2', at(8));
    // The rule knows an onset only to within its step, so the marker may seem to come after it.
    await addMarker(live.markers, 'Deploy 1.4.3', at(30) + (lead === 0 ? 2 : -lead) * SECOND);
    await live.play(rows, at(32), { every: MINUTE });
    expect(live.episodes().map(({ message }) => message)).toEqual([
      expect.stringMatching(/, 2 min after Deploy 1\.4\.2$/),
      expect.stringMatching(/, right after Deploy 1\.4\.3$/),
    ]);
  },
);

test('trouble that comes back before its episode has ended names the deploy that brought it back', async () => {
  const rows = traffic(1, [sound(10), broken(3, 500), sound(2), broken(2, 500)]);
  const live = await watched();
  await addMarker(live.markers, 'Deploy 1.4.2', at(10));
  await addMarker(live.markers, 'Deploy 1.4.3', at(15));
  await live.play(rows, at(17), { every: MINUTE });
  expect(live.episodes()).toMatchObject([
    {
      message: expect.stringMatching(
        /^500s at 100% of requests in the last 2 min.*right after Deploy 1\.4\.3$/,
      ),
    },
  ]);
});

test('a banner gives the share that fails now, says when things work again, and the ended episode gives the average', async () => {
  const rows = traffic(1, [sound(10), { ...sound(6), errors: { 500: 0.2 } }, broken(8, 500), sound(6)]);
  const live = await watched();
  const seenAt = async (minutes) => (await live.play(rows, at(minutes), { every: MINUTE }), live.episodes());
  expect(await seenAt(24)).toMatchObject([
    {
      state: 'firing',
      message: expect.stringMatching(/^500s at 100% of requests in the last 8 min \(usually [^;]*\)$/),
    },
  ]);
  expect(await seenAt(25)).toMatchObject([
    {
      state: 'recovering',
      end: null,
      message: expect.stringMatching(/^Recovering\. Earlier: 500s at 100% of requests in its last 8 min/),
    },
  ]);
  expect(await seenAt(30)).toMatchObject([
    {
      state: 'ended',
      message: expect.stringMatching(/^500s at 6\d% of requests for 14 min \(at worst 100%/),
    },
  ]);
});

test("a route's figures are not called the latest once a wider outage has taken the place of its own errors", async () => {
  const shape = ({ path }, random) => path === CHECKOUT && random.chance(0.3) && { status: 500 };
  const rows = traffic(1, [
    sound(10),
    { ...sound(3), shape },
    broken(2, 500, CHECKOUT),
    sound(1 / 3),
    broken(2, 502),
  ]);
  const live = await watched();
  const seenAt = async (minutes) => (
    await live.play(rows, at(minutes), { every: MINUTE }),
    live.episodes()[0]
  );
  expect((await seenAt(15)).message).toMatch(/checkout in the last 2 min \(usually [^;]*\)/);
  expect(await seenAt(17)).toMatchObject({
    state: 'firing',
    message: expect.stringMatching(
      /checkout in its last 2 min \(usually [^;]*; not yet seen to work again\)/,
    ),
  });
});

test.each([1, 2, 3])(
  'a second route that breaks beside an acknowledged one is its own episode at once, and is not counted into the first (seed %d)',
  async (seed) => {
    const rows = traffic(seed, [sound(10), broken(3, 500, '/a'), broken(3, 500, '/a', '/c')]);
    const live = await watched();
    await live.play(rows, at(12), { every: MINUTE });
    await acknowledgeLast(live);
    await live.play(rows, at(13), { every: MINUTE });
    await live.play(rows, at(13.5), { every: 5 * SECOND });
    expect(live.episodes()).toMatchObject([
      { acknowledged: true, message: expect.stringMatching(/^500s at 100% of requests to \/a for/) },
      { acknowledged: false, message: expect.stringMatching(/^500s at \d+% of requests to \/c for/) },
    ]);
    expect(Math.abs(Date.parse(live.episodes()[1].since) - at(13))).toBeLessThanOrEqual(10 * SECOND);
    expect(live.news).toEqual(['5xx raised', '5xx raised']);
  },
);

test('an outage of the whole site ends, although a fault on one route goes on', async () => {
  const rows = traffic(1, [sound(10), broken(10, 500, '/a'), broken(3, 500), broken(10, 500, '/a')]);
  expect((await episodesIn(rows)).map(({ path, resolution }) => [path, resolution])).toEqual([
    ['/a', 'no data'],
    [null, 'recovered'],
  ]);
});

test('trouble that keeps coming back is told twice, and then waited for', async () => {
  const spell = [broken(2, 500, CHECKOUT), sound(20)];
  const rows = traffic(
    1,
    [sound(10), ...spell, ...spell, ...spell, ...spell, sound(70)].map((one) => ({ ...one, rate: 3 })),
  );
  const live = await watched();
  await live.play(rows, at(150), { every: 2 * MINUTE });
  expect(live.news).toEqual(['5xx raised', '5xx resolved', '5xx raised']);
  const { state, returns, endsAt } = live.episodes()[1];
  // It was last seen at minute 78, and waits four times its longest lull.
  expect([state, returns]).toEqual(['recovering', 3]);
  expect(Math.abs(Date.parse(endsAt) - at(158))).toBeLessThan(1.5 * MINUTE);
  await live.restart();
  await live.play(rows, at(162), { every: 2 * MINUTE });
  expect([live.news.slice(3), live.episodes().map(({ state }) => state)]).toEqual([
    ['5xx resolved'],
    ['ended', 'ended'],
  ]);
});

test('late events do not open an episode that has ended: the trouble that they show is a new one', async () => {
  const rows = traffic(1, [sound(10), broken(3, 500, CHECKOUT), sound(9)]);
  const live = await watched();
  await live.play(rows, at(19), { every: MINUTE });
  const [first] = live.episodes();
  expect(first.state).toBe('ended');

  const secondServer = traffic(2, [broken(10, 500, CHECKOUT)], at(12));
  await put(
    live.stream,
    secondServer.filter(({ time }) => time < live.now),
  );
  await live.play([...rows, ...secondServer], at(21), { every: MINUTE });
  expect(live.episodes()).toEqual([first, expect.objectContaining({ state: 'firing', previous: first.id })]);
  expect(live.episodes()[1].since >= first.end).toBe(true);
  expect([live.episodes()[1].since < iso(at(19)), live.news]).toEqual([
    true,
    ['5xx raised', '5xx resolved', '5xx raised'],
  ]);
});

test.each([1, 2, 3])(
  'a fault that outlasts an outage of the whole site is not found again once it is mended (seed %d)',
  async (seed) => {
    const rows = traffic(seed, [
      sound(10),
      broken(10, 500, '/a'),
      broken(4, 503),
      broken(16, 500, '/a'),
      sound(30),
    ]);
    expect((await episodesIn(rows)).map(({ path, resolution }) => [path, resolution])).toEqual([
      ['/a', 'recovered'],
      [null, 'recovered'],
    ]);
  },
);

test("a route's episode is not rewritten by another outage of the whole site, and ends when its own fault is mended", async () => {
  const partly = (minutes, ...paths) => ({
    ...broken(minutes, 500, '/none', ...paths),
    errors: { 503: 0.3 },
  });
  const rows = traffic(1, [sound(10), broken(10, 500, '/a'), partly(3, '/a'), partly(8)]);
  const live = await watched();
  await live.play(rows, at(31), { every: MINUTE });
  expect(live.episodes()).toMatchObject([
    { path: '/a', status: 500, state: 'ended' },
    { path: null, status: 503, state: 'firing' },
  ]);
  expect(live.news).toEqual(['5xx raised', '5xx raised', '5xx resolved']);
});

test('another route under an acknowledged prefix is loud again', async () => {
  const failing = (minutes, names) => ({
    ...sound(minutes),
    shape(_, random) {
      const name = random.pick([...'abcdefgh']);
      return random.chance(0.5) && { path: `/api/${name}`, status: names.includes(name) ? 500 : 200 };
    },
  });
  const rows = traffic(1, [failing(10, ''), failing(4, 'abc'), failing(6, 'def')]);
  const live = await watched();
  await live.play(rows, at(12), { every: MINUTE });
  await acknowledgeLast(live);
  await live.play(rows, at(14), { every: MINUTE });
  expect([live.episodes(), live.news]).toMatchObject([
    [{ path: '/api/', acknowledged: true }],
    ['5xx raised'],
  ]);
  await live.play(rows, at(20), { every: MINUTE });
  expect([live.episodes().at(-1).acknowledged, live.news.slice(0, 2)]).toEqual([
    false,
    ['5xx raised', '5xx raised'],
  ]);
});

test('an earlier outage that late events show is history with its own start, beside an episode that has ended', async () => {
  const rows = traffic(1, [sound(45), broken(3, 500, CHECKOUT), sound(14)]);
  const live = await watched();
  await live.play(rows, at(62), { every: 2 * MINUTE });
  const [first] = live.episodes();
  await put(live.stream, traffic(2, [sound(30), broken(16, 503), sound(15)]));
  await live.play([], live.now + MINUTE);
  expect(live.episodes()).toEqual([
    expect.objectContaining({ status: 503, since: iso(at(30)), state: 'ended' }),
    first,
  ]);
  expect(live.news).toEqual(['5xx raised', '5xx resolved']);
});

test("an outage of the whole site just after a route's fault is its own episode, and leaves that one as it was", async () => {
  const rows = traffic(1, [sound(10), broken(0.5, 500, '/a'), sound(1), broken(1, 503), sound(8)]);
  const live = await watched();
  await live.play(rows, at(10), { every: 2 * MINUTE });
  await live.play(rows, at(13), { every: 5 * SECOND });
  await live.play(rows, at(20), { every: MINUTE });
  expect(live.episodes()).toMatchObject([
    { message: expect.stringMatching(/^500s at 100% of requests to \/a for [23]\d s/) },
    { since: iso(at(11.5)), message: expect.stringMatching(/^503s at 100% of requests for 1 min/) },
  ]);
  expect(live.news).toEqual(['5xx raised', '5xx raised', '5xx resolved', '5xx resolved']);
});

test('a route that goes on failing a sixth of the time is never shown as recovering', async () => {
  const partly = {
    ...sound(6),
    shape: ({ path }, random) => path === '/' && random.chance(1 / 6) && { status: 500 },
  };
  const rows = traffic(
    1,
    [sound(10), broken(1, 500, '/'), partly].map((one) => ({ ...one, rate: 12 })),
  );
  const [live, states] = [await watched(), new Set()];
  await live.play(rows, at(11), { every: MINUTE });
  while (live.now < at(17))
    states.add((await live.play(rows, live.now + 1, { every: 10 * SECOND }), live.episodes()[0].state));
  expect([...states]).toEqual(['firing']);
});

test('the first banner of a full failure says 100%, and what is usual leaves the last outage out', async () => {
  const rows = traffic(
    1,
    [sound(20), broken(3, 500, '/'), sound(6.05), broken(1, 500, '/')].map((one) => ({ ...one, errors: {} })),
  );
  const live = await watched();
  await live.play(rows, at(29), { every: MINUTE });
  await live.play(rows, at(29.2), { every: 5 * SECOND });
  expect(live.episodes()[1].message).toMatch(/^500s at 100% of requests to \/ for \d+ s \(usually none\)/);
  const [previous, episode] = live.episodes();
  expect(
    await impactOf(live.stream, episode, live.watch.episodes.membersOf(episode.id), { previous }),
  ).toMatchObject({ usualRate: 0, share: { average: 1, peak: 1 } });
});

test("an episode's page and its banner give the same share of all requests", async () => {
  const live = await watched();
  const phases = [sound(20.03), broken(0.4, 500, '/'), sound(2)].map((one) => ({ ...one, errors: {} }));
  await live.play(traffic(1, phases), at(22), { every: MINUTE });
  const [episode] = live.episodes();
  const { affected, events } = await impactOf(
    live.stream,
    episode,
    live.watch.episodes.membersOf(episode.id),
    {},
  );
  expect(episode.message).toContain(`or ${Math.round((100 * affected) / events)}% of all requests`);
});

test('an episode that has ended goes on naming its marker when that is removed', async () => {
  const live = await watched();
  await addMarker(live.markers, 'Deploy 1.4.2', at(7));
  const { id } = await addMarker(live.markers, 'Deploy 1.4.3', at(10));
  await live.play(traffic(1, [sound(10), broken(2, 500), sound(6)]), at(18), { every: MINUTE });
  const before = live.episodes();
  await live.markers.delete(id);
  await live.restart();
  expect([live.episodes(), before[0].marker.label]).toEqual([before, 'Deploy 1.4.3']);
});
