import { Random } from '../../server/demo/random.ts';
import { HOUR, MINUTE, SECOND } from '../../shared/time.ts';
import { T0 } from './lines.ts';

const PAGES = ['/', '/', '/', '/about', '/shop', '/cart', '/contact', '/app.js', '/logo.png'];

/** One request, `at` milliseconds after `T0`. Unless told otherwise, each client has an agent of its own. */
export const request = (at, path, status, client, user_agent = `Browser/${client}`) => ({
  time: T0 + Math.round(at),
  path,
  route: path,
  status,
  client,
  user_agent,
});

/** The moments between `from` and `to` at which things come at random, so many a minute. */
export function moments(random, from, to, perMinute) {
  const pause = () => (-Math.log(1 - random.next()) * MINUTE) / perMinute;
  const times = [];
  for (let at = from + pause(); at < to; at += pause()) times.push(at);
  return times;
}

export const visitor = (random) => `198.51.${random.below(4)}.${random.below(250)}`;

/** A site with a few visitors a minute, and a scanner about every other hour. `statusOf` may fail a visitor's request. */
export function smallSite(seed, { from = 0, hours, perMinute = 2, pages = PAGES, statusOf = undefined }) {
  const [random, to] = [new Random(seed), from + hours * HOUR];
  const visits = moments(random, from, to, perMinute).map((at) => {
    const path = random.pick(pages);
    return request(at, path, statusOf?.(path, at, random) || 200, visitor(random));
  });
  const scans = moments(random, from, to, 1 / 120).flatMap((at, n) => scan(random, at, 40, `203.0.113.${n}`));
  return [...visits, ...scans];
}

export const scan = (random, from, count, client, every = SECOND) =>
  Array.from({ length: count }, (_, n) =>
    request(from + n * every, `/x${random.below(1e6)}.php`, 404, client),
  );
