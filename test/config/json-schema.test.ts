import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { jsonSchema } from '../../server/config/json-schema.ts';
import { loadConfig } from '../../server/config/load.ts';
import { ROOT } from '../../server/launch/setup.js';
import { fileOf } from '../support/files.ts';

const DOCS = join(ROOT, 'docs');
const fits = new Ajv({ strict: false }).compile(jsonSchema());
const ENV = new Proxy(
  {},
  {
    get: (_, name) =>
      /EVENTHUB/.test(name)
        ? 'Endpoint=sb://127.0.0.1;SharedAccessKeyName=a;SharedAccessKey=b;EntityPath=c'
        : /SMTP/.test(name)
          ? 'smtp://127.0.0.1'
          : 'http://127.0.0.1/a',
  },
);

test('the shipped JSON Schema is current; `npm test -- json-schema -u` writes it', async () => {
  await expect(`${JSON.stringify(jsonSchema(), null, 1)}\n`).toMatchFileSnapshot(
    join(DOCS, 'deploy/streamgauge.schema.json'),
  );
});

test('every configuration in the manual loads, and fits the JSON Schema', async () => {
  const pages = readdirSync(DOCS).filter((name) => name.endsWith('.md'));
  const examples = pages.flatMap((name) => [
    ...readFileSync(join(DOCS, name), 'utf8').matchAll(/```yaml\n(.*?)```/gs),
  ]);
  expect(examples.length).toBeGreaterThan(5);
  for (const [, text] of examples) {
    const written = parse(text);
    const ofStream = ['panels', 'alerts', 'sinks', 'search', 'roles'].some((key) => key in written);
    const whole = ofStream ? { streams: { a: { logs: 'a', ...written } } } : written;
    await loadConfig(fileOf(JSON.stringify(whole), 'streamgauge.yaml'), ENV);
    expect(fits(whole), text + JSON.stringify(fits.errors)).toBe(true);
  }
});

test.each([
  [
    '{ port: "${PORT}", streams: { a: { logs: a, alerts: { 4xx: off, 5xx: { floor: 2% } }, sinks: { csv: b, columns: [c] } } } }',
    true,
  ],
  ['port: many', false],
  ['streams: { a: { lgos: a } }', false],
  ['streams: { a: { logs: a, panels: [{ kind: pie }] } }', false],
])('%s fits: %s', (text, expected) => {
  expect(fits(parse(text))).toBe(expected);
});
