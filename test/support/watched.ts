import { AlertWatch } from '../../server/alerts/evaluation/watch.ts';
import { openMarkers } from '../../server/alerts/markers/markers.ts';
import { rulesOf } from '../../server/alerts/rules/registry.ts';
import { SECOND } from '../../shared/time.ts';
import { T0 } from './lines.ts';
import { put, streamOf } from './store.ts';
import { raise } from './traffic.ts';

/** A stream under watch, on a clock of its own. `news` is what webhooks would be told. */
export async function watched(config = {}) {
  const stream = await streamOf();
  const [news, markers] = [[], await openMarkers(stream)];
  const notifier = {
    targetsFor: () => ['pager'],
    prepare: (event, { rule }) => (news.push(`${rule} ${event}`), []),
    release() {},
  };
  const live = {
    stream,
    news,
    markers,
    now: T0,
    inputs: [],
    watch: undefined,
    restart: async () =>
      void (live.watch = await AlertWatch.open(stream, rulesOf(config), { notifier, markers })),
    episodes: () => live.watch.episodes.list(live.now).reverse(),
    /** Stores those of `rows` whose time has come, and judges them, every so often until `until`. */
    async play(rows, until, { every = 30 * SECOND } = {}) {
      while (live.now < until) {
        live.now += every;
        const due = rows.filter(({ time }) => time >= live.now - every && time < live.now);
        if (due.length > 0) await put(stream, due);
        await live.watch.tick(live.now, live.inputs, raise);
      }
    },
  };
  await live.restart();
  return live;
}
