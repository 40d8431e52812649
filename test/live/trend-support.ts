import { Thinning } from '../../server/history/thinning.ts';
import { BEGINNING, builtDays } from '../../server/store/rollups/manifest.ts';
import { totalOf } from '../../shared/query.ts';
import { DAY } from '../../shared/time.ts';
import { openStore, put, streamOf } from '../support/store.ts';

/** The clocks go forward in America on 8 March. */
export const START = Date.UTC(2026, 2, 4);

export const rollup = (pane, keys, more = {}) => ({
  ...{ pane, keys, filters: [], sketches: [], detailed: false, leaders: 1000, isPersonal: false },
  ...more,
});

export const request = (time, path = '/', more = {}) => ({ time, status: 200, path, ...more });

/** A stream with these rollups, whose events from before a time are gone. */
export async function trendsOf(events, rollups, before) {
  const stream = await (await openStore()).stream('logs');
  stream.planner.rollups.policy = { keepsTrends: true, wanted: async () => rollups };
  await put(stream, events);
  await (await Thinning.open(stream)).prune(before);
  const ask = async ({ select, ...rest }) => {
    const query = { ...rest, select: { trendsFrom: BEGINNING, ...select } };
    const [cells] = await stream.aggregate([query]);
    const counts = cells.map(({ key, stats }) => [key, stats.count]);
    return { counts: query.rank ? counts : counts.sort(), ...(await stream.planner.explain(query)).reach };
  };
  return { stream, ask };
}

export const onDays = (...days) => days.map((day) => request(START + day * DAY));
export const countOf = async (stream, select) =>
  totalOf((await stream.aggregate([{ select: { trendsFrom: BEGINNING, ...select } }]))[0]).count;
export const daysBuilt = async ({ planner }) =>
  (await planner.rollups.current()).rollups.map((one) =>
    [...builtDays(one)].map((day) => (day - START) / DAY).sort(),
  );

export async function rolledUp(events, rollups, given) {
  const stream = given ?? (await streamOf());
  await put(stream, events);
  stream.planner.rollups.policy = { keepsTrends: true, wanted: async () => rollups };
  await stream.planner.rollups.update();
  return stream;
}
