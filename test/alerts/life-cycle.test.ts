import { randomUUID } from 'node:crypto';
import { expect, inject, test, vi } from 'vitest';
import { Episodes, FRESH } from '../../server/alerts/episodes/episodes.ts';
import { MaintenanceWindows } from '../../server/alerts/episodes/maintenance.ts';
import { addMarker, openMarkers } from '../../server/alerts/markers/markers.ts';
import { Random } from '../../server/demo/random.ts';
import { addressDeliveries } from '../../server/store/migration/deliveries.ts';
import { HOUR, iso, MINUTE, SECOND } from '../../shared/time.ts';
import { T0 } from '../support/lines.ts';
import { streamOf } from '../support/store.ts';

// Rules' findings are scripted here, so that a plain reference can say exactly what must be seen and sent at each minute.

const RUNS = Number(process.env.MODEL_RUNS ?? (inject('clickhouse') ? 3 : 8));
const ROUTES = ['/checkout', '/help'];
const RULES = [
  { name: '5xx', severity: 'critical', builtIn: true },
  { name: 'latency', severity: 'warning', builtIn: true },
  { name: 'mine', severity: 'warning' },
];
const [SERVER_ERRORS, LATENCY, MINE] = RULES;

const targetsFor = ({ severity }) => (severity === 'critical' ? ['pager', 'chat'] : ['chat']);
const isCritical = ({ rule }) => rule.severity === 'critical';
const isFiring = ({ end }) => end === null;
const lastSeen = (troubles) => Math.max(...troubles.map(({ until }) => until));
const isSame = (a, b) => a.rule === b.rule && a.route === b.route && a.status === b.status;

/** Of the gravest, the first, unless a later one lasted more than twice as long. */
function gravest(troubles) {
  const length = ({ start, until, end }) => (end === null ? 1 : until - start);
  return (troubles.some(isCritical) ? troubles.filter(isCritical) : troubles).reduce((best, next) =>
    length(next) > 2 * length(best) ? next : best,
  );
}

/** The life cycle in docs/alerts.md. A trouble is one rule's finding on one route, and a sighting is a copy of one. */
class Reference {
  episodes = [];
  silences = [];
  windows = [];

  /** Built-in rules' troubles are one episode if they are on one route, have one start, or one is the other come back. */
  add(trouble) {
    const belongsWith = (other) =>
      isSame(other, trouble) ||
      (isFiring(other) &&
        (other.route === trouble.route ||
          (isSame(other, { ...trouble, route: other.route }) && trouble.workedAt <= other.start)));
    const open = this.episodes.findLast(
      (episode) =>
        !this.hasEnded(episode, trouble.start) &&
        [trouble, episode.troubles[0]].every(({ rule }) => rule.builtIn) &&
        episode.troubles.some(belongsWith),
    );
    if (open) open.troubles.push(trouble);
    else this.episodes.push({ troubles: [trouble], acknowledged: null, told: {} });
  }

  /** The episode before with the same trouble, each pause between spells of that trouble, and when the episode ends. */
  courseOf(episode) {
    if (episode.course) return episode.course;
    const [{ troubles }, [first]] = [episode, episode.troubles];
    const previous = this.episodes
      .filter((other) => other !== episode && this.hasEnded(other, first.start))
      .filter((other) => other.troubles.some((one) => isSame(one, first)))
      .filter((other) => first.start - lastSeen(other.troubles) <= 20 * HOUR)
      .sort((a, b) => this.lastOf(a, first).start - this.lastOf(b, first).start)
      .at(-1);
    const own = troubles.flatMap(({ start }, at) =>
      at > 0 && troubles.slice(0, at).every(({ end }) => end !== null && end <= start)
        ? start - lastSeen(troubles.slice(0, at))
        : [],
    );
    const lulls = [
      ...(previous ? [...this.courseOf(previous).lulls, first.start - lastSeen(previous.troubles)] : []),
      ...own,
    ];
    const wanted = Math.max(lulls.length * 15 * MINUTE, (lulls.length + 1) * Math.max(0, ...lulls));
    const wait = first.rule.builtIn ? Math.min(wanted, [0, 4, 12][lulls.length] * HOUR || 20 * HOUR) : 0;
    const end = Math.max(...troubles.map(({ end }) => end ?? Infinity));
    return {
      previous,
      lulls,
      bursts: own.length + 1,
      end,
      closesAt: Math.max(end, lastSeen(troubles) + wait),
    };
  }

  lastOf({ troubles }, { rule }) {
    return troubles.findLast((one) => one.rule === rule);
  }

  hasEnded(episode, now) {
    const { start } = episode.troubles[0];
    return start < now && this.courseOf(episode).closesAt <= now;
  }

  sightingsOf({ troubles }) {
    return (troubles.some(isFiring) ? troubles.filter(isFiring) : [gravest(troubles)]).map((one) => ({
      ...one,
    }));
  }

  /** Whether someone who saw `sightings` knows of this trouble. One that has more than doubled is news. */
  knows(sightings = [], trouble, isSameEpisode = true) {
    return sightings.some(
      (seen) =>
        seen.route === trouble.route &&
        ((isSameEpisode && isCritical(seen) && !isCritical(trouble)) ||
          (seen.rule === trouble.rule && seen.status === trouble.status && trouble.width <= 2 * seen.width)),
    );
  }

  stateOf(episode, now) {
    const course = this.courseOf(episode);
    const open = episode.troubles.filter(isFiring);
    const active = open.filter(({ isRecovering }) => !isRecovering);
    const state = active.length > 0 ? 'firing' : course.closesAt > now ? 'recovering' : 'ended';
    if (state === 'ended') episode.course = course;
    const standing = state === 'ended' ? [] : open.length > 0 ? open : [gravest(episode.troubles)];
    const silencedUntil = (trouble) =>
      Math.max(
        0,
        ...this.silences
          .filter((one) => one.until > now && this.knows(one.sightings, trouble, one.episode === episode))
          .map(({ until }) => until),
      );
    const isMaintained = ({ until }) =>
      this.windows.some(([from, to]) => [now, until - 1].some((at) => from <= at && at < to));
    const audible = standing.filter((trouble) => !silencedUntil(trouble) && !isMaintained(trouble));
    const isAcknowledged = (trouble) =>
      !isFiring(trouble) || this.knows(episode.acknowledged?.sightings, trouble);
    const loud = audible.filter((trouble) => !isAcknowledged(trouble));
    const isHushed = standing.length > 0 && audible.length === 0;
    const ends = standing.map(silencedUntil).filter(Boolean);
    const acknowledged = (isHushed ? standing : audible).every(isAcknowledged) ? episode.acknowledged : null;
    // The banner is about what is wrong now, and of that about what nobody has seen.
    const present = [active, open, episode.troubles].find(({ length }) => length > 0);
    const news = present.filter((trouble) => loud.includes(trouble));
    const headline = gravest(news.length > 0 ? news : present);
    const others = present.filter(({ rule, route }) => rule === headline.rule && route !== headline.route);
    const last = episode.troubles.reduce((a, b) => (b.end > a.end ? b : a));
    const shown = {
      rule: headline.rule.name,
      severity: headline.rule.severity,
      state,
      message: [
        state === 'recovering' ? 'Recovering. Earlier: ' : '',
        `${headline.status} on ${headline.route}`,
        others.length > 0 ? `, and also on ${others[0].route}` : '',
        course.bursts > 1 && open.length === 0 ? `, in one of ${course.bursts} bursts` : '',
      ].join(''),
      path: headline.route,
      status: headline.status,
      start: iso(episode.troubles[0].start),
      end: state === 'ended' ? iso(last.end) : null,
      endsAt: state === 'recovering' && open.length === 0 ? iso(course.closesAt) : null,
      resolution: state === 'ended' ? (last.resolution ?? 'recovered') : null,
      previous: course.previous?.id ?? null,
      returns: course.lulls.length,
      acknowledged: acknowledged !== null,
      acknowledgedBy: acknowledged?.by ?? null,
      silencedUntil: isHushed && ends.length > 0 ? iso(Math.min(...ends)) : null,
      maintenance: isHushed && standing.some(isMaintained),
    };
    return { loud: now - lastSeen(episode.troubles) < FRESH ? loud : [], shown };
  }

  /** What each target must be sent now. It knows an episode by the rule that it was first told of. */
  due(now) {
    return this.episodes.flatMap((episode) => {
      const [{ loud, shown }, { told }] = [this.stateOf(episode, now), episode];
      const line = (event, target) => `${event} ${shown.start} to ${target} as ${told[target].rule}`;
      if (shown.end) {
        episode.told = {};
        return Object.keys(told).map((target) => line('resolved', target));
      }
      return targetsFor(shown)
        .filter((target) => loud.some((trouble) => !this.knows(told[target]?.sightings, trouble)))
        .map((target) => {
          told[target] ??= { rule: `${shown.rule} ${shown.severity}`, sightings: [] };
          told[target].sightings.push(...loud.map((trouble) => ({ ...trouble })));
          return line('raised', target);
        });
    });
  }
}

/** The real life cycle over a real store, with a notifier that keeps what it is handed once that is stored. */
async function serverOver(stream, context = {}) {
  const [sent, known] = [[], new Set()];
  const notifier = {
    targetsFor,
    prepare: (event, { start }, target, { rule, severity }) => [
      [`outbox/${randomUUID()}`, { line: `${event} ${start} to ${target} as ${rule} ${severity}` }],
    ],
    // A reload hands over what is stored again. Like the real outbox, this knows a notification by its key.
    release: (records) =>
      sent.push(...records.filter(([key]) => key.startsWith('outbox/') && !known.has(key) && known.add(key))),
  };
  const maintenance = await MaintenanceWindows.open(stream);
  const episodes = await Episodes.open(stream, { notifier, maintenance, ...context });
  await episodes.reload();
  return {
    episodes,
    maintenance,
    /** Makes these troubles all that a rule has found. */
    report: (rule, troubles, now, term) =>
      episodes.update(
        rule,
        troubles.map(({ key = null, route, start, until, end, status, width, workedAt, isRecovering }) => ({
          key,
          route,
          workedAt,
          isRecovering,
          since: start,
          start,
          until,
          end,
          facts: { status, width },
        })),
        async ({ route, facts: { status, width } }) => ({
          message: `${status} on ${route}`,
          status,
          path: route,
          filters: [],
          extent: [width, 2 * width],
        }),
        now,
        term,
      ),
    async deliver() {
      const stored = await stream.records('alerts');
      expect(sent.filter(([key]) => !stored.has(key))).toEqual([]);
      await stream.putRecords('alerts', new Map(sent.map(([key]) => [key, null])));
      return sent.splice(0).map(([, { line }]) => line);
    },
  };
}

test.each(Array.from({ length: RUNS }, (_, seed) => seed))(
  'each minute, exactly the right episodes are shown and exactly the right notifications are sent (seed %d)',
  async (seed) => {
    const [random, stream, reference, story] = [new Random(seed), await streamOf(), new Reference(), []];
    let [now, server] = [T0, await serverOver(stream)];
    const [troubles, ids, ended] = [[], [], new Map()];
    const pickFiring = () => random.pick(troubles.filter(isFiring));
    const onEpisode = (act) => () => {
      const episode = random.pick(reference.episodes.slice(-3));
      return episode && act(episode, ids[reference.episodes.indexOf(episode)]);
    };

    function begin() {
      const [rule, route] = [random.pick(RULES), random.pick(ROUTES)];
      if (troubles.some((one) => one.rule === rule && one.route === route && isFiring(one))) return;
      // On a rare route, trouble may have begun a while before its first failure.
      const workedAt = now - random.pick([5 * SECOND, 5 * MINUTE]);
      const trouble = { rule, route, workedAt, start: now, until: now, end: null, status: 500, width: 1 };
      troubles.push(trouble);
      reference.add(trouble);
    }
    const mend = () => Object.assign(pickFiring() ?? {}, { end: now, isRecovering: undefined });
    const actions = {
      begin,
      beginToo: begin,
      mend,
      mendToo: mend,
      calm: () => [pickFiring()].forEach((one) => one && (one.isRecovering = !one.isRecovering || undefined)),
      widen: () => [pickFiring()].forEach((one) => one && (one.width *= random.pick([2, 3]))),
      changeStatus: () => Object.assign(pickFiring() ?? {}, { status: random.pick([500, 503]) }),
      wait: () => (now += random.pick([6, 18, 90, 600]) * MINUTE),
      acknowledge: onEpisode((episode, id) => {
        const sightings = [...(episode.acknowledged?.sightings ?? []), ...reference.sightingsOf(episode)];
        episode.acknowledged = { by: random.pick(['ops', null]), sightings };
        return server.episodes.acknowledge(id, true, episode.acknowledged.by ?? undefined);
      }),
      takeBack: onEpisode(
        (episode, id) => ((episode.acknowledged = null), server.episodes.acknowledge(id, false)),
      ),
      silence: onEpisode((episode, id) => {
        const silence = {
          episode,
          sightings: reference.sightingsOf(episode),
          until: now + random.pick([3, 9, 60]) * MINUTE + 1,
          by: random.pick(['ops', null]),
        };
        const isSame = (old) =>
          episode.troubles.every(
            (one) => reference.knows(old.sightings, one) === reference.knows(silence.sightings, one),
          );
        reference.silences = [
          ...reference.silences.filter((old) => old.episode !== episode || !isSame(old)),
          silence,
        ];
        return server.episodes.silence(id, silence.until, silence.by ?? undefined);
      }),
      endSilence: onEpisode((episode, id) => {
        const holds = (one) =>
          one.episode === episode ||
          episode.troubles.some((trouble) => reference.knows(one.sightings, trouble, false));
        reference.silences = reference.silences.filter((one) => !holds(one));
        return server.episodes.silence(id, null);
      }),
      maintain() {
        const length = random.pick([0, 2 * MINUTE]);
        reference.windows = [
          ...reference.windows.map(([from, to]) => [from, Math.min(to, now)]),
          [now, now + length],
        ];
        return server.maintenance.begin(now, length);
      },
      async removeRule() {
        for (const trouble of troubles.filter((one) => one.rule === MINE && isFiring(one)))
          Object.assign(trouble, { end: now, resolution: 'rule removed', isRecovering: undefined });
        for (const trouble of troubles) trouble.isRetired ||= trouble.rule === MINE;
        await server.episodes.retire('mine', 'rule removed', now);
        expect(await server.deliver()).toEqual(expect.arrayContaining(reference.due(now)));
        reference.silences = reference.silences.filter(({ sightings }) => sightings[0].rule !== MINE);
      },
      // A restart and a change of leader are the same to the life cycle: all that it knows comes from the store.
      takeOver: async () => (server = await serverOver(stream)),
    };

    let sentInAll = 0;
    for (let step = 0; step < 150; step++, now += MINUTE) {
      const [action, before] = [
        step < 2 ? 'begin' : random.pick(Object.keys(actions)),
        structuredClone(troubles),
      ];
      story.push(action);
      await actions[action]();
      for (const trouble of troubles.filter((one) => isFiring(one) && !one.isRecovering)) trouble.until = now;
      // The rule whose trouble has changed reports first, so that the others report nothing new.
      const changed = troubles.find((one, at) =>
        ['end', 'status', 'width', 'isRecovering'].some((key) => one[key] !== before[at]?.[key]),
      );
      const wanted = [];
      for (const rule of new Set([changed?.rule ?? MINE, ...RULES])) {
        await server.report(
          rule,
          troubles.filter((one) => one.rule === rule && !one.isRetired),
          now,
        );
        wanted.push(...reference.due(now));
      }

      const [about, listed] = [story.join(', '), server.episodes.list(now).reverse()];
      for (const [at, episode] of reference.episodes.entries()) episode.id ??= listed[at]?.id;
      expect((await server.deliver()).sort(), about).toEqual(wanted.sort());
      expect(listed, about).toMatchObject(
        reference.episodes.map((episode) => reference.stateOf(episode, now).shown),
      );
      expect(
        listed.slice(0, ids.length).map(({ id }) => id),
        about,
      ).toEqual(ids);
      ids.push(...listed.slice(ids.length).map(({ id }) => id));
      // Nothing of an ended episode changes, but who has acknowledged it.
      for (const episode of listed.filter(({ end }) => end !== null)) {
        const fixed = { ...episode, acknowledged: undefined, acknowledgedBy: undefined };
        expect(fixed, about).toEqual(ended.get(episode.id) ?? ended.set(episode.id, fixed).get(episode.id));
      }
      expect(server.episodes.list(now, 'firing').reverse()).toEqual(listed.filter(isFiring));
      expect(
        server.episodes.activeSilences(now).map(({ until, by, rule }) => `${until} ${by} ${rule}`),
        about,
      ).toEqual(
        reference.silences
          .filter(({ until }) => until > now)
          .sort((a, b) => a.until - b.until)
          .map(({ until, by, sightings }) => `${iso(until)} ${by} ${sightings[0].rule.name}`),
      );
      expect(
        server.episodes
          .announcedTo('pager', now)
          .map(([{ start }]) => start)
          .reverse(),
      ).toEqual(
        reference.episodes.filter(({ told }) => told.pager).map(({ troubles }) => iso(troubles[0].start)),
      );
      sentInAll += wanted.length;
    }
    expect(sentInAll).toBeGreaterThan(2);
  },
);

/** A shared store reports each change some time later, and the reload that follows raises the version. This one does not. */
async function streamWithNoReports() {
  const stream = await streamOf();
  vi.spyOn(stream, 'onRecords').mockReturnValue(() => {});
  return stream;
}

const troubleAt = (start, more = {}) => ({
  route: '/pay',
  start,
  until: start,
  end: null,
  status: 500,
  width: 1,
  ...more,
});

test('trouble that was last seen long ago is history and notifies nobody, unless events usually come that late', async () => {
  const server = await serverOver(await streamOf());
  await server.report(MINE, [troubleAt(T0)], T0 + FRESH);
  expect([server.episodes.list(T0 + FRESH).length, await server.deliver()]).toEqual([1, []]);
  server.episodes.delay = 1;
  await server.report(MINE, [troubleAt(T0)], T0 + FRESH);
  expect(await server.deliver()).toEqual([`raised ${iso(T0)} to chat as mine warning`]);
});

test('late events withdraw an episode that people may have seen, and remove one that nobody has', async () => {
  const [server, now] = [await serverOver(await streamOf()), T0 + 60 * MINUTE];
  const [unseen, acknowledged] = [0, 20].map((minutes) =>
    troubleAt(T0 + minutes * MINUTE, { end: T0 + (minutes + 1) * MINUTE }),
  );
  const all = [unseen, acknowledged, troubleAt(now)];
  await server.report(MINE, all, now);
  await server.episodes.acknowledge(server.episodes.list(now)[1].id, true);
  await server.report(MINE, all, now);
  await server.report(MINE, [], now + 1);
  expect(server.episodes.list(now).map(({ start, resolution }) => [start, resolution])).toEqual([
    [iso(now), 'withdrawn'],
    [iso(acknowledged.start), 'recovered'],
  ]);
  expect(server.episodes.finalFindings(MINE).map(({ start }) => start)).toEqual([acknowledged.start]);
  expect(server.episodes.findings(MINE)).toHaveLength(1);
});

test('a server that has lost the lead stores nothing', async () => {
  const server = await serverOver(await streamOf());
  await expect(server.report(MINE, [troubleAt(T0)], T0, AbortSignal.abort())).rejects.toThrow();
  expect([server.episodes.list(T0), await server.deliver()]).toEqual([[], []]);
});

test('notifications that were stored and not delivered are handed over again after a restart', async () => {
  const stream = await streamOf();
  await (await serverOver(stream)).report(MINE, [troubleAt(T0)], T0);
  expect(await (await serverOver(stream)).deliver()).toEqual([`raised ${iso(T0)} to chat as mine warning`]);
});

test("an episode is found by any of its findings' ids, and names the marker before it and an exception found later", async () => {
  const stream = await streamWithNoReports();
  const markers = await openMarkers(stream);
  const { episodes, report } = await serverOver(stream, { markers });
  await addMarker(markers, 'Deploy', T0 - 2 * MINUTE);
  await report(LATENCY, [troubleAt(T0)], T0);
  await report(
    SERVER_ERRORS,
    [troubleAt(T0 + MINUTE), troubleAt(T0 - 99 * MINUTE, { end: T0 - 98 * MINUTE })],
    T0 + MINUTE,
  );
  const [{ id }, [old, failing]] = [episodes.list(T0)[0], episodes.failures()];
  expect([episodes.failures().length, old.finding.end, episodes.findings(SERVER_ERRORS)]).toEqual([
    2,
    T0 - 98 * MINUTE,
    [old.finding, failing.finding],
  ]);
  expect([[...episodes.rules].sort(), episodes.has(failing.id), episodes.has('none')]).toEqual([
    ['5xx', 'latency'],
    true,
    false,
  ]);

  const versions = [episodes.version];
  for (const member of [failing.id, failing.id, 'none']) {
    await episodes.nameCulprit(member, { exception: { type: 'KeyError', frame: 'pay.py:41' } });
    versions.push(episodes.version);
  }
  await episodes.silence(id, T0 + 5 * MINUTE);
  expect([...versions, episodes.version].map((version) => version - versions[0])).toEqual([0, 1, 1, 1, 2]);
  expect(episodes.get(failing.id, T0)).toMatchObject({
    id,
    message: '500 on /pay, 2 min after Deploy: KeyError at pay.py:41',
  });
  expect(episodes.membersOf(id).map(({ rule }) => rule)).toEqual(['latency', '5xx']);
});

test('silences are tidied away once they are over, or none of their rules is left', async () => {
  const { episodes, report } = await serverOver(await streamOf());
  for (const [at, rule] of RULES.entries()) await report(rule, [troubleAt(T0 + at)], T0);
  for (const [at, { id }] of episodes.list(T0).entries()) await episodes.silence(id, T0 + (at + 1) * MINUTE);
  const left = async (rules, now) => (
    await episodes.tidySilences(new Set(rules), now),
    episodes.activeSilences(T0).map(({ rule }) => rule)
  );
  await episodes.retire('latency', 'rule changed', T0);
  expect(await left(['mine', 'latency'], T0)).toEqual(['mine', '5xx']);
  expect(await left(['mine', '5xx'], T0 + MINUTE)).toEqual(['5xx']);
  expect(await left(['mine'], T0)).toEqual([]);
});

test('whoever has seen all routes fail has seen each route of that episode, and not the other way round', async () => {
  const server = await serverOver(await streamOf());
  const troubles = [];
  /** Whether the episode is still acknowledged once another route fails. Then it is acknowledged again. */
  async function staysAcknowledged(route) {
    troubles.push(troubleAt(T0 + troubles.length, { route }));
    await server.report(SERVER_ERRORS, troubles, T0);
    const [{ id, acknowledged }, ...others] = server.episodes.list(T0, 'firing');
    expect(others).toEqual([]);
    await server.episodes.acknowledge(id, true);
    return acknowledged;
  }
  const answers = [];
  for (const route of ['/pay', undefined, '/help']) answers.push(await staysAcknowledged(route));
  expect(answers).toEqual([false, false, true]);
});

test('an episode on very many routes is sent once, and can be acknowledged', async () => {
  const { episodes, report, deliver } = await serverOver(await streamOf());
  const routes = Array.from({ length: 120 }, (_, n) => troubleAt(T0 + 1 + n, { route: `/${n}` }));
  const troubles = [troubleAt(T0, { route: undefined }), ...routes];
  await report(LATENCY, troubles, T0);
  const [{ id }, ...others] = episodes.list(T0);
  expect([others, await deliver()]).toEqual([[], [`raised ${iso(T0)} to chat as latency warning`]]);
  await report(LATENCY, troubles, T0 + 1);
  expect(await deliver()).toEqual([]);
  await episodes.acknowledge(id, true);
  expect(episodes.get(id, T0).acknowledged).toBe(true);
});

/** A server over a store from format 1, in which `trouble` was announced to nobody in particular. */
async function upgradedAt(time, trouble, severity = 'critical', addressed = {}) {
  const stream = await streamOf();
  const first = await serverOver(stream, { notifier: undefined });
  await first.report(SERVER_ERRORS, [troubleAt(T0)], T0);
  await first.report(SERVER_ERRORS, [trouble], T0);
  const [{ id }] = first.episodes.list(T0);
  const told = { '*': { rule: 'old', severity, seen: [] }, ...addressed };
  await stream.putRecords('alerts', new Map(Object.entries({ quietBefore: time, [`notified/${id}`]: told })));
  for (let run = 0; run < 2; run++) await addressDeliveries(stream, targetsFor);
  expect(JSON.stringify([...(await stream.records('alerts'))])).not.toMatch(/quietBefore|"\*"/);
  return serverOver(stream);
}

test('after an upgrade, nobody is told again of what was firing, and every target that was told hears the end', async () => {
  const server = await upgradedAt(T0, troubleAt(T0), 'critical', {
    chat: { rule: 'own', severity: 'warning', seen: [] },
  });
  await server.report(SERVER_ERRORS, [troubleAt(T0, { route: '/elsewhere' })], T0);
  expect(await server.deliver()).toEqual([]);
  await server.report(SERVER_ERRORS, [troubleAt(T0, { end: T0 + 1 })], T0 + 1);
  expect(await server.deliver()).toEqual([
    `resolved ${iso(T0)} to pager as old critical`,
    `resolved ${iso(T0)} to chat as own warning`,
  ]);
});

test('after an upgrade, a target that was not told of a warning hears that it has become critical', async () => {
  const server = await upgradedAt(T0, troubleAt(T0), 'warning');
  await server.report(SERVER_ERRORS, [troubleAt(T0)], T0);
  expect(await server.deliver()).toEqual([`raised ${iso(T0)} to pager as 5xx critical`]);
});

test.each([
  [T0 + 1, 0],
  [T0, 2],
])('the end of an episode is announced only if it came after the upgrade (%#)', async (time, count) => {
  const server = await upgradedAt(time, troubleAt(T0, { end: T0 + 1 }));
  await server.report(MINE, [], T0 + 2);
  expect(await server.deliver()).toHaveLength(count);
});

/** One episode in which a route is slow, and then fails too. `between` runs while it is only slow. */
async function slowThenFailing(between) {
  const server = await serverOver(await streamOf());
  await server.report(LATENCY, [troubleAt(T0)], T0);
  const [{ id }] = server.episodes.list(T0);
  await between(server, id);
  await server.report(SERVER_ERRORS, [troubleAt(T0 + MINUTE)], T0 + MINUTE);
  return { ...server, id, shown: (now = T0 + MINUTE) => server.episodes.get(id, now) };
}

test('an episode is shown as silenced only while all of it is, and until the first silence ends', async () => {
  const [soon, late] = [T0 + 5 * MINUTE, T0 + 9 * MINUTE];
  const { episodes, id, shown } = await slowThenFailing(({ episodes }, id) => episodes.silence(id, late));
  expect(shown().silencedUntil).toBeNull();
  await episodes.silence(id, soon);
  expect([shown(), shown(soon - 1), shown(soon)].map((one) => one.silencedUntil)).toEqual([
    iso(soon),
    iso(soon),
    null,
  ]);
  expect([soon - 1, soon].map((now) => episodes.activeSilences(now).length)).toEqual([2, 1]);
});

test('an episode is acknowledged if all of it that is not quiet anyway is', async () => {
  const { maintenance, shown } = await slowThenFailing(({ episodes }, id) => episodes.acknowledge(id, true));
  expect(shown()).toMatchObject({ acknowledged: false, maintenance: false });
  // The failure was last seen within this window, and the slowness before it.
  await maintenance.begin(T0 + MINUTE - 1, 2);
  expect(shown()).toMatchObject({ acknowledged: false, maintenance: true });
  expect(shown(T0 + 2 * MINUTE)).toMatchObject({ acknowledged: true, maintenance: false });
});

test('an episode is in maintenance if part of it is, and the rest is silenced', async () => {
  const until = T0 + 9 * MINUTE;
  const { maintenance, shown } = await slowThenFailing(({ episodes }, id) => episodes.silence(id, until));
  // The failure was last seen within this window, and the slowness before it.
  await maintenance.begin(T0 + MINUTE - 1, 2);
  expect(shown(T0 + 5 * MINUTE)).toMatchObject({ maintenance: true, silencedUntil: iso(until) });
});

test('a silence holds for the same trouble in a later episode, and is ended from that one too', async () => {
  const { episodes, report } = await serverOver(await streamOf());
  const [first, later] = [troubleAt(T0, { end: T0 + MINUTE }), T0 + 60 * MINUTE];
  await report(LATENCY, [troubleAt(T0)], T0);
  await episodes.silence(episodes.list(T0)[0].id, later + 60 * MINUTE);
  await report(LATENCY, [first], later);
  await report(LATENCY, [first, troubleAt(later)], later);
  expect(episodes.list(later).map(({ silencedUntil }) => silencedUntil !== null)).toEqual([true, false]);
  await report(SERVER_ERRORS, [troubleAt(later + 1)], later);
  await episodes.silence(episodes.list(later)[0].id, null);
  expect(episodes.activeSilences(later)).toEqual([]);
});

test.each([
  ['the same', MINE, {}, true],
  ['another key', MINE, { key: 'b' }, false],
  ['a graver severity', { ...MINE, severity: 'critical' }, {}, false],
])('a silence covers only trouble that is no news: %s', async (_, rule, change, isCovered) => {
  const { episodes, report } = await serverOver(await streamOf());
  const later = T0 + 60 * MINUTE;
  await report(MINE, [troubleAt(T0, { key: 'a' })], T0);
  await episodes.silence(episodes.list(T0)[0].id, later + 1);
  const ended = troubleAt(T0, { key: 'a', end: T0 + 1 });
  await report(MINE, [ended], later);
  await report(rule, [ended, troubleAt(later, { key: 'a', ...change })], later);
  expect(episodes.list(later)[0].silencedUntil !== null).toBe(isCovered);
});

test('a stored silence that names no route holds on every route', async () => {
  const stream = await streamOf();
  const seen = [{ rule: 'mine', key: null, severity: 'warning' }];
  await stream.putRecords('silences', new Map([['old', { by: null, seen, until: T0 + 1, message: '' }]]));
  const server = await serverOver(stream);
  await server.report(MINE, [troubleAt(T0)], T0);
  expect([server.episodes.list(T0)[0].silencedUntil, await server.deliver()]).toEqual([iso(T0 + 1), []]);
});

test("an application's failures are neither shown nor sent while its site's may yet tell of them", async () => {
  const site = await streamOf([{ time: T0, path: '/', status: 200 }]);
  const [app, { episodes }] = [await streamOf(), await serverOver(site)];
  const neighbours = () => [
    { store: site, episodes },
    { store: app, episodes: server.episodes, appOf: site.name },
  ];
  const server = await serverOver(app, { neighbours });
  const seenAt = async (now) => {
    await server.report({ name: 'failed', severity: 'warning', builtIn: true }, [troubleAt(T0)], now);
    return [server.episodes.list(now).length, (await server.deliver()).length];
  };
  expect([await seenAt(T0), await seenAt(T0 + MINUTE)]).toEqual([
    [0, 0],
    [1, 1],
  ]);
});

test('a report of nothing new stores nothing, and a finding stays the same object while it is unchanged', async () => {
  const stream = await streamWithNoReports();
  const { episodes, report } = await serverOver(stream);
  const troubles = [troubleAt(T0, { key: 'a' }), troubleAt(T0 + 1, { key: 'b' })];
  await report(MINE, troubles, T0);
  const [version, before] = [episodes.version, episodes.findings(MINE)];
  await report(MINE, troubles, T0);
  expect([episodes.version, before.map(({ key }) => key)]).toEqual([version, ['a', 'b']]);

  await (await serverOver(stream)).report(MINE, [troubles[0], { ...troubles[1], width: 2 }], T0);
  await episodes.reload();
  expect(episodes.findings(MINE).map((finding, at) => finding === before[at])).toEqual([true, false]);
  expect(episodes.version).toBeGreaterThan(version);
});

test("findings are listed oldest first, and a user's rule finds no failures", async () => {
  const { episodes, report } = await serverOver(await streamOf());
  const troubles = [2, 0, 1].map((n) => troubleAt(T0 + n, { key: `key ${n}` }));
  for (const rule of [SERVER_ERRORS, MINE]) await report(rule, troubles, T0);
  for (const findings of [episodes.findings(MINE), episodes.failures().map(({ finding }) => finding)])
    expect(findings.map(({ start }) => start - T0)).toEqual([0, 1, 2]);
});

test('with nobody to notify, episodes are still kept, and those of another server are taken up when the store says so', async () => {
  const stream = await streamOf();
  const onRecords = vi.spyOn(stream, 'onRecords');
  const watching = await Episodes.open(stream);
  const [, changed] = onRecords.mock.calls.find(([kind]) => kind === 'alerts');
  const { report } = await serverOver(stream, { notifier: undefined, maintenance: undefined });
  await report(MINE, [troubleAt(T0)], T0);
  changed();
  await expect.poll(() => watching.list(T0).length).toBe(1);
});
