import { hit, IIS_HEADER, iisHit, T0 } from '../../support/lines.ts';

/** What identifies a stored event, as `key` does a written line. */
export const keyOf = ({ path, n, time }) => (n === undefined ? `${path} ${time}` : n);

/**
 * Kinds of log. `next` gives the line that a server would write now. `plain` ones have no two lines alike, so that
 * any reader can tell a repeat from a new line. The others give such a line as `distinct`.
 */
export function writersOf(random) {
  let serial = 0;
  const request = (path, time) => ({ text: hit(path, { time }), key: `${path} ${time}` });
  const message = (n) => ({ text: `${JSON.stringify({ n })}\n`, key: n });
  const clock = (chanceOfTick) => {
    let time = T0;
    return {
      now: () => (time += random.chance(chanceOfTick) ? 1000 : 0),
      back: () => (time -= 1000 * random.pick([2, 5, 120, 3600])),
      leap: () => (time += 1000 * 1e6),
    };
  };
  const [steady, polled] = [clock(0.5), clock(0.25)];
  return {
    distinct: { plain: true, next: () => request(`/${serial++}`, steady.now()), stepBack: steady.back },
    iis: {
      plain: true,
      header: IIS_HEADER,
      next: () => ({ text: iisHit(`/${serial}`), key: `/${serial++} ${T0}` }),
    },
    polled: {
      next: () => request(random.chance(0.7) ? '/health' : `/${serial++}`, polled.now()),
      distinct: () => request(`/${serial++}`, polled.now()),
      stepBack: polled.back,
      leaveOldTimes: polled.leap,
    },
    timeless: { plain: true, next: () => message(`job ${serial++}`) },
    chatty: {
      next: (isFirst) => message(isFirst ? 'log opened' : random.chance(0.5) ? 'alive' : `job ${serial++}`),
      distinct: () => message(`job ${serial++}`),
    },
    heartbeats: { next: () => message('beat') },
  };
}
