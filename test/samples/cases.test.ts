import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { brokerOf, consume } from '../support/hub.ts';
import { queried, run } from '../support/process.ts';
import { objectsOf } from '../support/store.ts';
import { sample } from './samples.ts';

const casesOf = (kind) =>
  Object.entries(JSON.parse(readFileSync(sample(`cases/${kind}.expected.json`), 'utf8')));
const ALL = 'SELECT * FROM events ORDER BY time';

/** A field that must be empty may also be missing, and a time is compared as text. */
function expectRows(found, { events, rows }) {
  expect(found).toHaveLength(events);
  const plain = (value) => (value instanceof Date ? value.toISOString() : (value ?? null));
  const picked = rows.map((row, at) =>
    Object.fromEntries(
      Object.entries(row).map(([field, wanted]) => [
        field,
        /^(message|exception|stack)$/.test(field) && wanted && found[at][field]?.includes(wanted)
          ? wanted
          : plain(found[at][field]),
      ]),
    ),
  );
  expect(picked).toEqual(rows);
}

describe.each(['logs', 'archives', 'files', 'apps', 'shapes'])('%s', (kind) => {
  test.each(casesOf(kind))('%s', async (name, expected) => {
    const { code, stdout, stderr } = await run([
      'query',
      ALL,
      sample(`cases/${kind}/${name}`),
      '--format',
      'json',
    ]);
    expect(code, stderr).toBe(0);
    expectRows(JSON.parse(stdout), expected);
    if (expected.sql)
      expect(await queried(expected.sql.query, sample(`cases/${kind}/${name}`))).toEqual([expected.sql.row]);
  });
});

describe('hub', () => {
  test.each(casesOf('hub'))('%s', async (name, expected) => {
    const hub = await brokerOf(1);
    hub.put(0, readFileSync(sample(`cases/hub/${name}`)), { properties: expected.properties });
    const { stream } = await consume(hub, { from: 'start' });
    await expect.poll(() => stream.events).toBeGreaterThan(0);
    expectRows(await objectsOf(stream, ALL), expected);
  });
});
