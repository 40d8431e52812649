import { Random } from '../../server/demo/random.ts';
import { MINUTE, SECOND } from '../../shared/time.ts';

const ROUTES = [
  ...Array(30).fill('/'),
  ...Array(15).fill('/app.js'),
  ...Array(10).fill('/logo.png'),
  ...Array(20).fill('/products/:id'),
  ...Array(14).fill('/search'),
  ...Array(10).fill('/users/:id/orders'),
  '/api/refund',
];
const PROBES = ['/wp-login.php', '/.env', '/admin', '/phpmyadmin/index.php', '/.git/config'];

function visit(random) {
  const route = random.pick(ROUTES);
  const status = random.chance(0.01) ? 404 : random.chance(0.002) ? 500 : 200;
  return {
    path: route.replace(':id', String(random.below(5000))),
    route,
    status,
    client: `192.0.2.${random.below(200)}`,
    upstream_addr: `10.0.0.${random.below(4)}:8080`,
    duration_ms: Math.round((route === '/search' ? 150 : 30) * Math.exp(random.next() + random.next() - 1)),
  };
}

/** Every six minutes a new scanner comes for three, with six requests a second. A few of those get a 502. */
function scan(random, elapsed) {
  if (elapsed % (6 * MINUTE) < 3 * MINUTE) return [];
  const client = `203.0.113.${Math.floor(elapsed / (6 * MINUTE))}`;
  const isChoking = elapsed % MINUTE < 2 * SECOND;
  return Array.from({ length: random.poisson(6) }, () => {
    const path = random.chance(0.3) ? random.pick(PROBES) : `/x${random.below(1e6)}.php`;
    return { path, route: path, client, status: isChoking ? 502 : 404, duration_ms: 1 };
  });
}

/**
 * A made-up site with 12 requests a second that is also being scanned. From `onset` for `length`, `trouble` may change a
 * visitor's request, or return null to drop it. `always` may change any request.
 */
export function scannedSite(seed, start, { onset, length, trouble = undefined, always = undefined }) {
  const random = new Random(seed);
  const rows = [];
  for (let elapsed = 0; elapsed < onset + length + 20 * MINUTE; elapsed += SECOND) {
    const inTrouble = elapsed >= onset && elapsed < onset + length;
    const visits = Array.from({ length: random.poisson(12) }, () => visit(random)).flatMap((row) => {
      const change = inTrouble && trouble?.(row, random, elapsed - onset);
      return change === null ? [] : [{ ...row, ...change }];
    });
    for (const row of [...visits, ...scan(random, elapsed)])
      rows.push({ time: start + elapsed, ...row, ...always?.(row, random) });
  }
  return rows;
}
