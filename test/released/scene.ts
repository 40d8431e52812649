import { MINUTE } from '../../shared/time.ts';
import { captureOf } from '../support/archives.ts';
import { hit, T0 } from '../support/lines.ts';

// What every released store was written from. To change any of it would make those stores wrong; add to it instead.

export const EVENTS = { web: 7200, things: 3, hub: 40, captured: 2 };
export const SAVED = { name: 'All of it', sql: 'SELECT * FROM events', shape: 'table' };
export const PANELS = [{ kind: 'tile', title: 'Warmest', measures: ['max'], field: 'temp' }];

const outage = (n) => n > 6000 && n < 6300 && n % 2 === 0;
const requests = Array.from({ length: EVENTS.web }, (_, n) =>
  hit(outage(n) ? '/pay' : `/${n % 7}`, {
    time: T0 + n * 100,
    status: outage(n) ? 500 : 200,
    seconds: n % 3,
  }),
);

export const FILES = {
  'logs/access.log': `${requests.join('')}half a li\n`,
  'things.jsonl': [
    '{"time":"2026-03-03T10:00:00.123Z","temp":21.5,"ok":true,"id":9007199254740993,"Name":"Zoë \\u001f 🌱"}',
    '{"time":"2026-03-03T10:00:01Z","temp":-3,"name":"","where":{"room":7},"tags":["a","b"]}',
    '{"time":"2026-03-03T10:00:02Z","temp":null}\n',
  ].join('\n'),
  'streamgauge.yaml': JSON.stringify({
    data: 'data',
    streams: {
      web: { logs: 'logs' },
      things: { logs: 'things.jsonl' },
      hub: { eventHub: { connectionString: '${HUB}' } },
      captured: { archives: 'capture' },
    },
  }),
};

const jobs = (from, count) =>
  ['log opened', ...Array.from({ length: count }, (_, n) => `job ${from + n}`)]
    .map((message) => `${JSON.stringify({ message })}\n`)
    .join('');

/** What the stores after the first have as well: a log before and after its rotation, a sink, a rule and a marker. */
export const LATER = {
  before: { 'jobs/app.log': jobs(0, 1000), 'jobs/export.jsonl': jobs(5000, 999) },
  after: {
    'jobs/app.log.1': jobs(0, 1000),
    'jobs/app.log': jobs(1000, 600),
    'jobs/export.jsonl': jobs(5000, 999),
  },
  events: 2602,
  rewritten: jobs(5100, 1000).replace(/.*\n/, ''),
  config: JSON.stringify({
    data: 'data',
    streams: {
      ...JSON.parse(FILES['streamgauge.yaml']).streams,
      web: { logs: 'logs', sinks: [{ csv: 'out', every: '1s', columns: ['path'] }] },
      jobs: { logs: 'jobs' },
    },
  }),
  rule: { measure: 'count', above: 1e6 },
  marker: { label: 'Deploy 1.4.2', time: new Date(T0 + 9 * MINUTE).toISOString() },
};

const aged = { logs: 'aged.log', retention: { age: '30d', trends: '36500d' } };

/** What the stores from format 3 on have as well: a stream of which only trends are left. */
export const AGED = {
  events: 300,
  files: {
    'aged.log': Array.from({ length: 300 }, (_, n) =>
      hit(`/${n % 4}`, { time: T0 + n * 17 * MINUTE, client: `10.0.0.${n % 9}`, seconds: n % 3 }),
    )
      .join('')
      .replaceAll('Reader/1.0', 'Mozilla/5.0 (X11; Linux x86_64; rv:130.0) Gecko/20100101 Firefox/130.0'),
    'streamgauge.yaml': JSON.stringify({
      data: 'data',
      streams: { ...JSON.parse(LATER.config).streams, aged },
    }),
  },
};

export async function trendsOf(server) {
  const rows = async (query) =>
    (await server.get(`/api/streams/aged/trend?range=all&period=day&zone=UTC&${query}`)).rows;
  return {
    events: (await server.query('SELECT count(*) AS n FROM events', 'aged'))[0].n,
    paths: await rows('measure=count&by=path'),
    durations: await rows('measure=p95&measure=mean&field=duration_ms'),
    visitors: await rows('measure=distinct&field=visitor'),
  };
}

export const capture = () => captureOf(T0 - MINUTE, [[{ n: 1 }, { n: 2 }]]);

export function fill(broker) {
  for (let n = 0; n < EVENTS.hub; n++) broker.put(n % 2, JSON.stringify({ n }), { enqueued: T0 + n });
}

/** All that a server shows of what it has stored. */
export async function contentsOf(server) {
  const contents = {};
  for (const name in EVENTS) {
    const get = (path) => server.get(`/api/streams/${name}/${path}`);
    contents[name] = {
      rows: await server.query('SELECT * FROM events ORDER BY ALL', name),
      rejections: (await get('sources')).rejections.map(({ line, reason, text }) => ({ line, reason, text })),
      saved: (await get('queries')).saved,
      episodes: await server.get(`/api/alerts?stream=${name}`),
      markers: await get('markers'),
    };
  }
  return { ...contents, panels: await server.get('/api/streams/things/panels') };
}
