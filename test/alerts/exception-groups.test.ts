import { expect, test } from 'vitest';
import { AlertWatch } from '../../server/alerts/evaluation/watch.ts';
import { exceptionsIn, markException } from '../../server/alerts/exceptions/groups.ts';
import { requestsHitBy, tallyOf } from '../../server/alerts/exceptions/impact.ts';
import { openExceptionMarks } from '../../server/alerts/exceptions/marks.ts';
import { rulesOf } from '../../server/alerts/rules/registry.ts';
import { Random } from '../../server/demo/random.ts';
import { exceptionGroupOf } from '../../shared/columns.ts';
import { groupBy } from '../../shared/groups.ts';
import { DAY, floorTo, HOUR, iso, MINUTE, SECOND } from '../../shared/time.ts';
import { T0 } from '../support/lines.ts';
import { openStore, put, streamOf } from '../support/store.ts';
import { raise } from '../support/traffic.ts';
import { watched } from '../support/watched.ts';

const thrown = (time, type = 'KeyError', frame = 'pay.py:41', name = 'charge') => ({
  time,
  exception: type,
  stack: 'Traceback',
  ...(frame && { exception_frame: frame }),
  ...(name && { exception_function: name }),
});

async function act(stream, name, action, at, by = null) {
  const marks = await openExceptionMarks(stream);
  const group = (await exceptionsIn(stream, marks, at)).find((one) => one.name === name);
  await markException(stream, marks, group, { action, at, by });
}

const groupsOf = async (stream, now) => exceptionsIn(stream, await openExceptionMarks(stream), now);

const PAY = 'KeyError in charge (pay.py)';

test('exceptions are grouped by type, file and function, as a plain loop groups them', async () => {
  const random = new Random(1);
  const events = Array.from({ length: 400 }, (_, n) =>
    thrown(
      T0 + n * MINUTE,
      random.pick(['KeyError', 'Parse error', 'App\\Failed', 'card 4111 was refused']),
      random.pick(['pay.py:41', 'pay.py:44', 'auth.py:41', '']),
      random.pick(['charge', 'login', '']),
    ),
  );
  for (const event of events)
    if (event.exception_frame === 'auth.py:41' && random.chance(0.5)) event.exception_folder = 'admin';
  const groups = await groupsOf(await streamOf(events), T0 + DAY + 20 * MINUTE);
  const expected = [...groupBy(events, exceptionGroupOf)].flatMap(([name, own]) =>
    name === undefined
      ? []
      : {
          name,
          type: own[0].exception,
          frame: own.at(-1).exception_frame ?? null,
          count: own.length,
          first: iso(own[0].time),
          last: iso(own.at(-1).time),
          state: own[0].time > T0 + 20 * MINUTE ? 'new' : 'open',
        },
  );
  const byName = (a, b) => a.name.localeCompare(b.name);
  expect(groups.sort(byName)).toMatchObject(expected.sort(byName));
  expect([groups.length, new Set(groups.map(({ id }) => id)).size]).toEqual([36, 36]);
  expect(groups.map(({ name }) => name)).toContain(PAY);
});

test.each([1, 2, 3, 4])('states and warnings follow a plain model, with seed %i', async (seed) => {
  const random = new Random(seed);
  const live = await watched({ exception: {}, failed: null, silence: null, traffic: null });
  const model = new Map();
  const expected = [];
  for (let step = 0; step < 45; step++) {
    const file = random.pick(['pay.py', 'auth.py']);
    const name = `KeyError in charge (${file})`;
    const own = model.get(name);
    const action =
      own && random.pick(['throw', 'throw', 'resolve', 'resolve', 'ignore', 'reopen', 'wait', 'restart']);
    if (!own || action === 'throw') {
      // The log gives whole seconds, so an event can have the very time of the one before it was resolved.
      const time = floorTo(live.now, SECOND);
      await put(live.stream, [thrown(time, 'KeyError', `${file}:${random.below(3)}`)]);
      const rule = !own ? 'exception' : own.state === 'resolved' ? 'regression' : undefined;
      const state = !own ? 'new' : rule ? 'regressed' : own.state;
      model.set(name, { ...own, state, last: time, ...(rule && { firing: rule }) });
      if (rule) expected.push(`${rule} raised`);
    } else if (action === 'restart') await live.restart();
    else if (action !== 'wait') {
      await act(live.stream, name, action, live.now);
      const state = { resolve: 'resolved', ignore: 'ignored', reopen: own.state === 'new' ? 'new' : 'open' }[
        action
      ];
      if (action !== 'reopen' && own.firing) expected.push(`${own.firing} resolved`);
      model.set(name, { ...own, state, firing: action === 'reopen' ? own.firing : undefined });
    }
    const length = action === 'wait' ? 35 * MINUTE : 6100;
    await live.play([], live.now + length, { every: length / 2 });
    for (const one of model.values())
      if (one.firing && live.now - one.last > 30 * MINUTE)
        [one.firing] = [void expected.push(`${one.firing} resolved`)];

    const about = `step ${step}: ${action} ${file}`;
    const states = (await groupsOf(live.stream, live.now)).map(({ name, state }) => [name, state]);
    expect(new Map(states), about).toEqual(new Map([...model].map(([name, { state }]) => [name, state])));
    const firing = live.episodes().flatMap(({ end, rule, affected }) => (end ? [] : `${rule} ${affected}`));
    expect(firing.sort(), about).toEqual(
      [...model].flatMap(([name, { firing }]) => (firing ? `${firing} exception_group=${name}` : [])).sort(),
    );
  }
  expect(live.news.toSorted()).toEqual(expected.sort());
  expect(expected).toContain('regression raised');
});

test('an event of the second in which it was resolved is a return, and one that was written before that is not', async () => {
  const stream = await streamOf([thrown(T0)]);
  const state = async () => (await groupsOf(stream, T0))[0].state;
  await act(stream, PAY, 'resolve', T0 + 400, 'ops');
  await act(stream, PAY, 'resolve', T0 + 500, 'again');
  await put(stream, [thrown(T0 - SECOND)]);
  expect(await state()).toBe('resolved');
  await put(stream, [thrown(T0)]);
  expect(await groupsOf(stream, T0)).toMatchObject([
    { state: 'regressed', history: [{ action: 'resolve', by: 'ops', time: iso(T0 + 400) }] },
  ]);
});

test('a new exception raises nothing unless its rule is on, and its banner never has its message', async () => {
  for (const [config, messages] of [
    [{}, []],
    [{ exception: {} }, ['A new exception: KeyError at pay.py:41']],
  ]) {
    const live = await watched(config);
    await live.play([{ ...thrown(T0 + SECOND), message: 'card 4111' }], T0 + MINUTE);
    expect(live.episodes().map(({ message }) => message)).toEqual(messages);
  }
});

test('an exception that old logs have too is not new', async () => {
  const live = await watched({ exception: {} });
  await put(live.stream, [thrown(T0 - 3 * DAY)]);
  await live.play([thrown(T0 + MINUTE)], T0 + 2 * MINUTE);
  expect(live.episodes().map(({ since, resolution }) => [since, resolution])).toEqual([
    [iso(T0 - 3 * DAY), 'quiet'],
  ]);
});

/**
 * A site and its application, with one resolved exception. From `T0` on, that is thrown by `share` of the requests to /pay.
 * With `isSecond`, another resolved one is thrown in the minute before.
 */
async function regressing({ isSecond = false, share, status = 500, isOneStream = false }) {
  const store = await openStore();
  const [site, app] = [await store.stream('logs'), await store.stream(isOneStream ? 'logs' : 'app')];
  const [neighbours, news] = [[], []];
  const notifier = {
    targetsFor: () => ['pager'],
    prepare: (event, { rule }) => (news.push(`${rule} ${event}`), []),
    release() {},
  };
  for (const stream of new Set([site, app])) {
    const watch = await AlertWatch.open(stream, rulesOf({ silence: null }), {
      notifier,
      neighbours: () => neighbours,
    });
    neighbours.push({
      store: stream,
      watch,
      episodes: watch.episodes,
      appOf: stream === site ? undefined : 'logs',
    });
  }
  await put(app, [thrown(T0 - HOUR)]);
  await act(app, PAY, 'resolve', T0 - 30 * MINUTE);
  const other = (time) => ({ ...thrown(time, 'OSError', 'mail.py:7', 'send'), event_outcome: 'error' });
  if (isSecond) {
    await put(app, [other(T0 - HOUR)]);
    await act(app, 'OSError in send (mail.py)', 'resolve', T0 - 30 * MINUTE);
  }
  const [random, banners] = [new Random(1), []];
  for (
    let [from, now] = [T0 - 20 * MINUTE, T0];
    now < T0 + 2 * MINUTE;
    [from, now] = [now, now + 5 * SECOND]
  ) {
    const [requests, traces] = [[], []];
    for (let time = from; time < now; time += 200) {
      const path = random.pick(['/', '/pay']);
      const fails =
        time >= T0 && path === '/pay' && (share > 0 ? random.chance(share) : traces.length + from - T0 === 0);
      const trace = fails && { ...thrown(time), event_outcome: 'error' };
      requests.push({
        time,
        path,
        status: fails ? status : 200,
        client: `192.0.2.${random.below(90)}`,
        ...(isOneStream && trace),
      });
      if (trace) traces.push(trace);
      else if (isSecond && time % 1000 === 0)
        traces.push(
          time >= T0 - MINUTE && time < T0 && time % 2000 === 0 ? other(time) : { time, event_outcome: 'ok' },
        );
    }
    await put(site, requests);
    if (!isOneStream && traces.length > 0) await put(app, traces);
    for (const { watch } of neighbours.toReversed()) await watch.tick(now, [], raise);
    banners.push(
      neighbours.flatMap(({ episodes }) => episodes.list(now, 'firing').map(({ rule }) => rule)).join(),
    );
  }
  return { banners, news };
}

test("a return that breaks a route is told once, by the site's banner", async () => {
  const { banners, news } = await regressing({ share: 0.8 });
  expect([[...new Set(banners)], news]).toEqual([['', '5xx'], ['5xx raised']]);
});

test('so is one that comes while the application is failing with another that came back', async () => {
  const { banners } = await regressing({ share: 0.8, isSecond: true });
  expect([...new Set(banners)]).toEqual(['failed', '5xx']);
});

test('in one stream with its requests, it is one episode with them', async () => {
  const { banners } = await regressing({ share: 0.8, isOneStream: true });
  expect([banners.filter((rules) => rules.includes(',')), banners.at(-1)]).toEqual([[], '5xx']);
});

test('a return that fails one request has its own banner after a wait, and one that fails none has it at once', async () => {
  const raisedAt = async (status) =>
    (await regressing({ share: 0, status })).banners.indexOf('regression') * 5;
  expect([await raisedAt(500), await raisedAt(200)]).toEqual([45, 10]);
});

test('the requests that it hit are found by its own fields, by request ids, or as a guess by time', async () => {
  const store = await openStore();
  const [site, app] = [await store.stream('logs'), await store.stream('app')];
  const request = (time, path, status, request_id) => ({
    time,
    path,
    status,
    client: `c${path}`,
    request_id,
  });
  await put(site, [
    request(T0 - MINUTE, '/slow', 200, 'id-1'),
    request(T0, '/other', 500, 'id-2'),
    request(T0 + HOUR, '/guessed', 500, 'id-3'),
    request(T0 + HOUR, '/fine', 200, 'id-4'),
    request(T0 + HOUR + MINUTE, '/later', 500, 'id-5'),
  ]);
  await put(app, [
    { ...thrown(T0, 'ById'), request_id: 'id-1' },
    thrown(T0 + HOUR, 'ByTime'),
    { ...thrown(T0, 'ByItself'), request_path: '/own' },
    thrown(T0 + 2 * HOUR, 'Nothing'),
  ]);
  const found = [];
  for (const type of ['ByItself', 'ById', 'ByTime', 'Nothing']) {
    const requests = await requestsHitBy(app, `${type} in charge (pay.py)`, [site], site);
    found.push(
      requests && [
        requests.basis,
        ...[requests.routes, requests.clients].flatMap((tally) => tally?.top.map(({ value }) => value) ?? []),
      ],
    );
  }
  expect(found).toEqual([
    ['own fields', '/own'],
    ['request id', '/slow', 'c/slow'],
    ['time', '/guessed', 'c/guessed'],
    undefined,
  ]);
});

test('where it was thrown is told by its sources, or by its files if more of its events have one', async () => {
  const stream = await streamOf([
    { time: T0, log_file: 'a.log', log_source: 'web1' },
    { time: T0 + 1, log_file: 'b.log' },
    { time: T0 + 2, log_file: 'b.log' },
  ]);
  const topUntil = async (until) => (await tallyOf(stream, { until }, ['log_source', 'log_file']))?.top;
  expect([await topUntil(T0), await topUntil(T0 + 1), await topUntil(T0 + 3)]).toEqual([
    undefined,
    [{ value: 'web1', count: 1 }],
    [
      { value: 'b.log', count: 2 },
      { value: 'a.log', count: 1 },
    ],
  ]);
});
