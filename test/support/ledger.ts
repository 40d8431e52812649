import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { folderOf } from './files.ts';
import { hit } from './lines.ts';
import { serve } from './serve.ts';
import { csvLines } from './sinks.ts';

/** A stream with a CSV sink, and the record of all that is written for it. Each event has a path of its own. */
export function ledgerOf({ stream = {}, config = {}, ...options } = {}) {
  const folder = folderOf({ 'logs/access.log': '' });
  const web = { logs: 'logs', sinks: [{ csv: 'out', every: '1s', columns: ['path'] }], ...stream };
  writeFileSync(
    join(folder, 'streamgauge.yaml'),
    JSON.stringify({ data: 'data', ...config, streams: { web } }),
  );
  const ledger = {
    folder,
    logs: join(folder, 'logs'),
    log: join(folder, 'logs/access.log'),
    options: { cwd: folder, ...options },
    written: 0,
    path: () => `/${ledger.written++}`,
    lines: (count, time = Date.now()) =>
      Array.from({ length: count }, () => hit(ledger.path(), { time })).join(''),
    serve: (...args) => serve(args, ledger.options),
    sources: (server) => expect.poll(() => server.get('/api/streams/web/sources')),
    /** The store and the sink each have every event that was written, once. */
    async balances(server) {
      const patiently = { timeout: 120_000, interval: 250 };
      const { written } = ledger;
      await expect
        .poll(
          () =>
            server.query(
              'SELECT count(*) AS events, count(DISTINCT path) AS paths, max(path[2:]::INT) + 1 AS top FROM events',
            ),
          patiently,
        )
        .toEqual([{ events: written, paths: written, top: written }]);
      await expect.poll(() => new Set(csvLines(join(folder, 'out'))).size, patiently).toBe(written);
      expect(csvLines(join(folder, 'out')).length).toBe(written);
      expect(await server.get('/api/streams')).toEqual([{ name: 'web', events: written, rejected: 0 }]);
    },
  };
  return ledger;
}
