import { expect, test } from 'vitest';
import { MaintenanceWindows } from '../../server/alerts/episodes/maintenance.ts';
import { AlertWatch } from '../../server/alerts/evaluation/watch.ts';
import { rulesOf } from '../../server/alerts/rules/registry.ts';
import { RuleBook } from '../../server/alerts/rules/rule-book.ts';
import { Random } from '../../server/demo/random.ts';
import { isLoud } from '../../shared/alerts.ts';
import { parseFilter } from '../../shared/filter.ts';
import { DAY, MINUTE } from '../../shared/time.ts';
import { T0 } from '../support/lines.ts';
import { put, streamOf } from '../support/store.ts';
import { raise } from '../support/traffic.ts';

const ROUTES = ['/checkout', '/help', '/search'];
const RUNS = Number(process.env.MODEL_RUNS ?? 3);

/**
 * A site on which routes break and mend while people act, rules change and servers come and go. After every step, what
 * a person on call has seen and each target has heard is held to the six rules in docs/alerts.md. Here the real
 * rules make the findings. `alerts/life-cycle.test.ts` scripts them, and so can say exactly what must be seen and sent.
 */
test.each(Array.from({ length: RUNS }, (_, seed) => seed))(
  'nothing is hidden, and each raise is resolved once (seed %d)',
  async (seed) => {
    const random = new Random(seed);
    const stream = await streamOf();
    const [heard, raised, ended, story] = [[], new Map(), new Map(), []];
    const notifier = {
      targetsFor: ({ severity }) => (severity === 'critical' ? ['pager', 'chat'] : ['chat']),
      prepare: (event, episode, target, { rule, severity }) => (
        heard.push({ event, episode, key: `${target} ${episode.id}`, identity: `${rule} ${severity}` }),
        []
      ),
      release() {},
    };
    let [now, late, isMute, watch, book, maintenance] = [T0, [], false];
    /** By route: since when it fails, and whether a person has acted on a banner for it. */
    const broken = new Map();
    /** A restart and a change of leader are the same to the life cycle: all that it knows comes from the store. */
    const takeOver = async () => {
      [book, maintenance] = [await RuleBook.open(stream), await MaintenanceWindows.open(stream)];
      watch = await AlertWatch.open(stream, rulesOf({ traffic: null, silence: null }), {
        notifier,
        book,
        maintenance,
      });
    };
    const firing = () => watch.episodes.list(now, 'firing');
    /** Whether an episode is firing for this route, or for all. */
    const isAbout = (id, route) =>
      watch.episodes
        .membersOf(id)
        .some(
          ({ rule, finding, description }) =>
            rule === '5xx' && finding.end === null && (finding.route ?? description.path ?? route) === route,
        );
    const actOn = (act) => async () => {
      const episode = random.pick(firing().filter(isLoud));
      if (!episode) return;
      await act(episode.id);
      for (const route of ROUTES) if (isAbout(episode.id, route)) excused.add(route);
    };
    const excused = new Set();
    const actions = {
      break: () => [random.pick(ROUTES)].forEach((route) => broken.has(route) || broken.set(route, now)),
      mend: () => broken.delete(random.pick(ROUTES)),
      acknowledge: actOn((id) => watch.episodes.acknowledge(id, true)),
      silence: actOn((id) => watch.episodes.silence(id, now + 20 * MINUTE)),
      edit: () =>
        book.save({
          name: 'mine',
          severity: 'warning',
          measure: 'count',
          where: [parseFilter('status=503')],
          window: MINUTE,
          for: 0,
          above: random.pick([3, 10, 900]),
        }),
      remove: () => book.has('mine') && book.stored.delete('mine'),
      maintain: () => maintenance.begin(now, 3 * MINUTE),
      mute: () => (isMute = !isMute && broken.size > 0),
      takeOver,
    };
    let calmSince = now;

    async function pass(minutes) {
      for (let turn = 0; turn < minutes; turn++, now += MINUTE) {
        const rows = isMute
          ? []
          : Array.from({ length: 180 }, (_, n) => {
              const path = n % 2 ? random.pick(ROUTES) : `/page${random.below(6)}`;
              return {
                time: now + n * 333,
                path,
                route: path,
                client: `192.0.2.${random.below(90)}`,
                status: broken.has(path) ? 503 : 200,
              };
            });
        const due = [...late, ...rows.slice(0, 170)];
        late = rows.slice(170);
        if (due.length > 0) await put(stream, due);
        await watch.tick(now + MINUTE, [], raise);
        if (isMute || maintenance.endAt(now + MINUTE)) calmSince = now + MINUTE;
        check(now + MINUTE);
      }
    }

    function check(now) {
      const [all, about] = [watch.episodes.list(now), story.join(', ')];
      for (const [route, since] of broken) {
        if (excused.has(route) || now - Math.max(since, calmSince) < 4 * MINUTE) continue;
        expect(
          all.some(
            (episode) => isLoud(episode) && episode.severity === 'critical' && isAbout(episode.id, route),
          ),
          `${route} has no banner: ${about}`,
        ).toBe(true);
      }
      for (const { event, episode, key, identity } of heard.splice(0)) {
        if (event === 'raised')
          expect([episode.maintenance, raised.get(key)?.identity ?? identity], about).toEqual([
            false,
            identity,
          ]);
        else expect(raised.get(key), `${key}: ${about}`).toMatchObject({ event: 'raised', identity });
        raised.set(key, { event, identity, id: episode.id });
        if (episode.resolution === 'recovered' && episode.rule === '5xx' && broken.has(episode.path))
          expect(broken.get(episode.path), `a false recovery: ${about}`).toBeGreaterThanOrEqual(
            Date.parse(episode.until) - MINUTE,
          );
      }
      for (const episode of all.filter(({ end }) => end !== null))
        if (!ended.has(episode.id)) ended.set(episode.id, episode);
      expect(all, `the past has moved: ${about}`).toEqual(expect.arrayContaining([...ended.values()]));
      expect(
        all.map(({ id }) => id),
        about,
      ).toEqual(expect.arrayContaining([...raised.values()].map(({ id }) => id)));
    }

    await takeOver();
    await pass(12);
    for (let step = 0; step < 16; step++) {
      const action = step % 4 === 0 ? 'break' : random.pick(Object.keys(actions));
      story.push(action);
      await actions[action]();
      await pass(1 + random.below(4));
    }
    broken.clear();
    isMute = false;
    await pass(15);
    // Trouble that has come back is waited for.
    await watch.tick((now += DAY), [], raise);
    check(now);
    expect(raised.size).toBeGreaterThan(0);
    expect(
      [...raised.values()].filter(({ event }) => event === 'raised'),
      story.join(', '),
    ).toEqual([]);
  },
);
