import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { listening, start } from '../support/process.ts';
import { atMost, peakMegabytes, TELL_PEAK, timed, until } from './figures.ts';
import { viewerOf } from './viewer.ts';

const many = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const board = (n) => ({
  kind: 'board',
  title: `p99 ${n}`,
  measures: ['p99'],
  field: 'took',
  by: 'path',
  where: [{ field: 'took', op: '>=', value: String(n) }],
});

const CASES = {
  '50 boards of p99 over 300,000 paths': [
    many(300_000, (n) => ({ path: `/${n}`, took: n % 997 })),
    many(50, board),
  ],
  '400 events of 200 kB': [
    many(400, (n) => ({ text: many(20_000, (word) => (n * word).toString(36).padEnd(9, 'x')).join(' ') })),
  ],
  'an event of 350 keys, then 100,000': [
    [Object.fromEntries(many(350, (n) => [`k${n}`, 'v'])), ...many(100_000, (n) => ({ n }))],
  ],
  '450 columns': [
    many(20_000, (row) => Object.fromEntries(many(450, (n) => [`k${n}`, n % 2 ? row + n : `v${row % 50}`]))),
  ],
};

/** Streams and views that are as hard on memory as can be: each is stored and opened, or refused. */
export async function hardCases(folder) {
  for (const [index, [name, [events, panels]]] of Object.entries(CASES).entries()) {
    const file = join(folder, `${index}.jsonl`);
    writeFileSync(
      file,
      events.map((event, n) => `${JSON.stringify({ time: 1.77e12 + n, ...event })}\n`).join(''),
    );
    const server = await listening(
      start([file, '--port', '0', '--data', `${file}.data`], { nodeArgs: TELL_PEAK }),
    );
    await until(async () => (await server.events()) === events.length);
    const viewer = viewerOf(
      server.url,
      String(
        new URLSearchParams({
          range: 'all',
          section: 'Overview',
          ...(panels && { panels: JSON.stringify(panels) }),
        }),
      ),
    );
    const hasPanel = () => Object.keys(viewer.frame).some((key) => key.startsWith('panel'));
    const opened = viewer.shown
      .then(() => until(hasPanel))
      .then(
        () => 'its first panel',
        ({ message }) => message,
      );
    const { result, seconds } = await timed(() => Promise.race([opened, sleep(60_000, 'no answer')]));
    viewer.socket.close();
    await server.stop('SIGTERM');
    const peak = peakMegabytes(server.stderr);
    atMost(name, peak, 1000, 'MB');
    atMost(`  ${result}`, seconds, 5, 's');
  }
}
