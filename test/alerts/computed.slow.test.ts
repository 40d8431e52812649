import { expect, test } from 'vitest';
import { iso, SECOND } from '../../shared/time.ts';
import { folderOf } from '../support/files.ts';
import { serve } from '../support/serve.ts';

test('a rule on a computed field gives the reading and the limit that it is computed from', async () => {
  const now = Date.now();
  const readings = Array.from({ length: 60 }, (_, n) => ({
    time: iso(now - (60 - n) * 2 * SECOND),
    deviceId: `d${n % 2}`,
    temp: n % 2 === 0 ? 20 : n === 51 ? 35 : 31,
  }));
  const cwd = folderOf({
    'readings.jsonl': readings.map((one) => `${JSON.stringify(one)}\n`).join(''),
    'devices.csv': 'deviceId,max_temp\nd0,25\nd1,30\n',
    'streamgauge.yaml': `
streams:
  plant:
    logs: readings.jsonl
    lookups: [{ file: devices.csv, key: deviceId }]
    fields: { over: temp - max_temp }
    alerts:
      rules:
        - { measure: max, field: over, by: deviceId, above: 0, window: 5m }
        - { name: traffic, measure: mean, field: over, by: deviceId, above: 0, window: 5m }`,
  });
  const server = await serve([], { cwd });
  await expect
    .poll(async () => (await server.get('/api/alerts')).map(({ message }) => message).sort())
    .toEqual([
      expect.stringMatching(/^Max over at 5 \(temp 35, max_temp 30\) where deviceId is d1, above 0 for/),
      expect.stringMatching(/^traffic: Mean over at 1\.\d+ \(latest: temp 31, max_temp 30\) where/),
    ]);
  await expect
    .poll(() => server.stderr)
    .toMatch(/streamgauge\.yaml:10.*a rule named "traffic" turns off the built-in rule/);
});
