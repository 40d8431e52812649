import { iso, MINUTE } from '../../shared/time.ts';
import type { Random } from './random.ts';

interface Route {
  weight: number;
  method?: string;
  path: string | ((random: Random) => string);
  status?: number;
  bytes: number;
  ms: number;
}

const PRODUCTS = [
  'trail-shoes',
  'rain-jacket',
  'head-torch',
  'day-pack',
  'wool-socks',
  'camp-stove',
  'tent-2p',
  'flask',
];

const ROUTES: Route[] = [
  { weight: 16, path: '/', bytes: 18_400, ms: 32 },
  {
    weight: 20,
    path: (random) => `/products/${PRODUCTS[random.skewed(PRODUCTS.length)]}`,
    bytes: 26_000,
    ms: 58,
  },
  { weight: 9, path: '/assets/app.js', bytes: 212_000, ms: 6 },
  { weight: 8, path: '/assets/site.css', bytes: 31_000, ms: 4 },
  { weight: 9, path: (random) => `/images/${random.pick(PRODUCTS)}.webp`, bytes: 84_000, ms: 9 },
  {
    weight: 9,
    path: (random) => `/api/search?q=${random.pick(PRODUCTS).split('-')[0]}`,
    bytes: 5200,
    ms: 140,
  },
  { weight: 10, path: '/api/cart', bytes: 900, ms: 41 },
  { weight: 18, method: 'POST', path: '/api/checkout', bytes: 620, ms: 210 },
  { weight: 2, method: 'POST', path: '/login', status: 302, bytes: 0, ms: 120 },
  { weight: 0.5, path: '/api/orders', status: 401, bytes: 58, ms: 8 },
  { weight: 0.3, path: '/api/reports/sales', bytes: 48_000, ms: 820 },
  {
    weight: 1.4,
    path: (random) => random.pick(['/wp-login.php', '/.env', '/sale/spring']),
    status: 404,
    bytes: 153,
    ms: 3,
  },
];
const TOTAL_WEIGHT = ROUTES.reduce((sum, { weight }) => sum + weight, 0);

const AGENTS = [
  'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36',
  'Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.6 Mobile/15E148 Safari/604.1',
  'Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0',
  'curl/8.14.1',
];
const REFERRERS = [
  '-',
  'https://shop.example/',
  'https://search.example/',
  'https://shop.example/products/trail-shoes',
  'https://news.example/best-kit',
  'https://forum.example/t/4821',
  'https://mail.example/',
];
const NETWORKS = ['203.0.113', '198.51.100', '192.0.2'];

const INCIDENTS = [
  { path: '/api/search', status: 504, share: 0.6, slower: 6 },
  { path: '/api/checkout', status: 500, share: 1, slower: 3 },
  { path: '/images/', status: 404, share: 1, slower: 1 },
];
const INCIDENT_EVERY = 22 * MINUTE;
const INCIDENT_LASTS = 3 * MINUTE;
/** The first one after the demo starts comes soon, so that it is seen. */
const FIRST_INCIDENT_AFTER = 40_000;

/** `03/Mar/2026:10:00:01 +0000` */
export function commonLogTime(time: number): string {
  const [, day, month, year, clock] = new Date(time).toUTCString().split(' ');
  return `${day}/${month}/${year}:${clock} +0000`;
}

export const SERVERS = ['web1', 'web2', 'web3'];

/** Checkout fails on one server, a little after a deploy. */
export const deployOf = (demoStart: number) => ({
  label: 'Deploy 1.4.2',
  time: demoStart + FIRST_INCIDENT_AFTER - 2 * MINUTE,
});

const KEY_ERROR = `Traceback (most recent call last):
  File "/srv/shop/venv/lib/python3.12/site-packages/flask/app.py", line 917, in full_dispatch_request
    rv = self.dispatch_request()
  File "/srv/shop/views.py", line 88, in checkout
    return pay.charge(cart)
  File "/srv/shop/pay.py", line 41, in charge
    rate = RATES[cart.currency]
KeyError: 'CHF'
`;

const USUAL_ERROR = `Traceback (most recent call last):
  File "/srv/shop/mail.py", line 17, in send_receipt
    server.send_message(receipt)
ConnectionResetError: [Errno 104] Connection reset by peer
`;

function appLine(random: Random, time: number, path: string, isStruck: boolean): string {
  const line = (level: string, logger: string, message: string) =>
    `${iso(time).replace('T', ' ').slice(0, -1)} ${level} shop.${logger}: ${message}\n`;
  const order = 10_000 + random.below(90_000);
  if (path === '/api/checkout' && isStruck)
    return line('ERROR', 'views', `checkout of order ${order} failed`) + KEY_ERROR;
  if (path === '/api/checkout')
    return (
      line('INFO', 'orders', `order ${order} accepted`) +
      (random.chance(0.02) ? line('ERROR', 'mail', `receipt for order ${order} not sent`) + USUAL_ERROR : '')
    );
  return path === '/api/cart' && random.chance(0.1)
    ? line('WARNING', 'stock', `stock feed took ${400 + random.below(900)} ms`)
    : '';
}

/** What a made-up shop's servers log in the `ms` milliseconds from `time`, by file. */
export function shopTraffic(
  random: Random,
  time: number,
  ms: number,
  demoStart: number,
): Record<string, string> {
  const wave = (minutes: number) => Math.sin((2 * Math.PI * time) / (minutes * MINUTE));
  const rate = 11 + 2.6 * wave(71) + 1.1 * wave(17) + 0.5 * wave(4.3);
  const sinceFirst = time - demoStart - FIRST_INCIDENT_AFTER;
  const turn = Math.floor(sinceFirst / INCIDENT_EVERY);
  const incident =
    sinceFirst - turn * INCIDENT_EVERY < INCIDENT_LASTS
      ? INCIDENTS.at((turn + 1) % INCIDENTS.length)
      : undefined;

  const files: Record<string, string> = Object.fromEntries(
    SERVERS.flatMap((server) => ['access', 'app'].map((log) => [`${server}/${log}.log`, ''])),
  );
  for (let count = random.poisson((rate * ms) / 1000); count > 0; count--) {
    let drawn = random.next() * TOTAL_WEIGHT;
    const route = ROUTES.find(({ weight }) => (drawn -= weight) < 0) ?? ROUTES[0]!;
    const path = typeof route.path === 'string' ? route.path : route.path(random);
    const server = random.pick(SERVERS);
    const struck =
      incident &&
      (incident.status !== 500 || server === 'web2') &&
      path.startsWith(incident.path) &&
      random.chance(incident.share)
        ? incident
        : undefined;
    const cached = /^\/(assets|images)/.test(path) && random.chance(0.4);
    const status = struck?.status ?? route.status ?? (cached ? 304 : random.chance(0.002) ? 500 : 200);
    const bytes = status === 304 ? 0 : status >= 400 ? 153 : route.bytes;
    const seconds = (route.ms * (struck?.slower ?? 1) * Math.exp(0.4 * random.normal())) / 1000;
    const visitor = random.skewed(750);
    files[`${server}/app.log`] += appLine(random, time, path, Boolean(struck));
    files[`${server}/access.log`] +=
      `${NETWORKS[visitor % 3]}.${((visitor * 37) % 251) + 2} - - [${commonLogTime(time)}] ` +
      `"${route.method ?? 'GET'} ${path} HTTP/2.0" ${status} ${bytes} ` +
      `"${REFERRERS[random.skewed(REFERRERS.length)]}" "${AGENTS[visitor % AGENTS.length]}" ${seconds.toFixed(3)}\n`;
  }
  return files;
}

/** The lines of those files that are no application's. */
export const requestsIn = (files: Record<string, string>): string =>
  Object.entries(files)
    .flatMap(([file, text]) => (file.endsWith('app.log') ? [] : text))
    .join('');
