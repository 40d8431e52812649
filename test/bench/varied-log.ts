import { closeSync, fsyncSync, openSync, writeSync } from 'node:fs';
import { Random } from '../../server/demo/random.ts';
import { commonLogTime } from '../../server/demo/traffic.ts';
import { DAY } from '../../shared/time.ts';

const WORDS = 'blog docs shop images static api news guide archive video search account help tags'.split(' ');
const SYSTEMS = [
  'Windows NT 10.0; Win64; x64',
  'Macintosh; Intel Mac OS X 10_15_7',
  'X11; Linux x86_64',
  'Linux; Android 14; K',
];
const STATUSES = [...Array(88).fill(200), 301, 302, 304, 304, 304, 304, 304, 403, 404, 404, 404, 500];

const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** Makes combined-format lines: 40,000 clients, 5,000 paths, 400 agents, 500 referrers. */
export function variedLines() {
  const random = new Random(1);
  const clients = many(40_000, () => many(4, () => 1 + random.below(222)).join('.'));
  const paths = many(
    5000,
    (n) => `/${random.pick(WORDS)}/${random.pick(WORDS)}-${n}${random.pick(['', '.html', '.png', '.js'])}`,
  );
  const agents = many(
    400,
    (n) =>
      `Mozilla/5.0 (${SYSTEMS[n % 4]}) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/${40 + (n >> 2)}.0.0.0 Safari/537.36`,
  );
  const referrers = many(500, (n) => (n ? `https://site${n % 60}.example${paths[n]}` : '-'));
  const popular = (items) => items[random.skewed(items.length)];

  return (time, ending = '') => {
    const target = popular(paths) + ending + (random.chance(0.1) ? `?page=${random.below(50)}` : '');
    return `${popular(clients)} - - [${time}] "GET ${target} HTTP/1.1" ${random.pick(STATUSES)} ${random.skewed(200_000)} "${popular(referrers)}" "${popular(agents)}"\n`;
  };
}

export const WEEK_BEGINS = Date.UTC(2026, 2, 2);

/** A week of them. With `distinct`, no path comes twice. */
export function writeVariedLog(file: string, lines: number, { distinct = false } = {}) {
  const [line, fd] = [variedLines(), openSync(file, 'w')];
  for (let done = 0; done < lines; done += 10_000) {
    const block = many(Math.min(10_000, lines - done), (n) =>
      line(commonLogTime(WEEK_BEGINS + ((done + n) / lines) * 7 * DAY), distinct ? `/${done + n}` : ''),
    );
    writeSync(fd, block.join(''));
  }
  // Or the system would be writing it out during the measurement.
  fsyncSync(fd);
  closeSync(fd);
}
