import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { loadConfig } from '../../server/config/load.ts';
import { fileOf } from '../support/files.ts';

const YAML =
  'port: ${PORT}\ndata: ./kept\nstreams:\n  café:\n    logs: ${SITE}/logs\n    format: "${msec} $status"\n';

test.each([
  ['plain', YAML],
  ['with CRLF and a byte-order mark', `\ufeff${YAML.replaceAll('\n', '\r\n')}`],
  ['with CR alone', YAML.replaceAll('\n', '\r')],
  ['in UTF-16', Buffer.from(`\ufeff${YAML}`, 'utf16le')],
  ['in Windows-1252', Buffer.from(YAML, 'latin1')],
])('paths start from the file, and the environment fills in values: %s', async (_, content) => {
  const file = fileOf(content, 'streamgauge.yaml');
  expect(await loadConfig(file, { PORT: '8080', SITE: 'a: #b' })).toMatchObject({
    port: 8080,
    data: join(dirname(file), 'kept'),
    streams: { café: { logs: [join(dirname(file), 'a: #b', 'logs')], format: '${msec} $status' } },
  });
});

test.each([
  ['streams:\n  web:\n    lgos: [a]\n', ':3: unknown key "lgos"; the nearest valid key is "logs".'],
  ['port: 1\nstream: {}\n', ':2: unknown key "stream"; the nearest valid key is "streams".'],
  ['auth:\n  tokens: [{ name: a, token:made-up }]\n', ':2: a space is missing after "token:".'],
  ['\nport: many\n', ':2: port must be a port number from 0 to 65535.'],
  ['streams:\n  web:\n    logs:\n      - a\n      - 5\n', ':5: streams.web.logs must be text.'],
  ['streams:\n  web: {}\n', ':2: streams.web has no source'],
  ['streams:\n  a/b:\n    logs: a\n', ':2: streams.a/b is not a valid name'],
  [
    'streams:\n  web:\n    logs: a\n    format: octopus\n',
    ':4: streams.web.format cannot be used: there is no log format "octopus"',
  ],
  [
    'streams:\n  web:\n    logs: ${NOPE}\n',
    ':3: streams.web.logs needs the environment variable NOPE, which is not set.',
  ],
  [
    'streams:\n  a:\n    eventHub: { name: b }\n',
    ':3: streams.a.eventHub cannot be used: give connectionString, or namespace and name.',
  ],
  [
    'streams:\n  a:\n    eventHub:\n      consumergroup: b\n',
    ':4: unknown key "consumergroup"; the nearest valid key is "consumerGroup".',
  ],
  [
    'streams:\n  a:\n    logs: a\n    panels:\n      - feild: b\n',
    ':5: unknown key "feild"; the nearest valid key is "field".',
  ],
  [
    'streams:\n  a:\n    logs: a\n    panels:\n      - measure: max\n',
    ':5: streams.a.panels has a measure that needs a "field".',
  ],
  [
    'streams:\n  a:\n    logs: a\n    alerts:\n      5xx: { flor: 2% }\n',
    ':5: unknown key "flor"; the nearest valid key is "floor".',
  ],
  [
    'streams:\n  a:\n    logs: a\n    alerts:\n      rules:\n        - field: b\n',
    ':6: streams.a.alerts.rules has a rule with neither "above" nor "below".',
  ],
  [
    'notify:\n  - slack: hooks/secret\n',
    ':2: notify.slack must be an address that begins with https:// or http://.',
  ],
  ['port: 1\nport: 2\n', ':2: this is not valid YAML (Map keys must be unique).'],
  ['data: "C:\\data"\n', 'put Windows paths in single quotes.'],
  ['- a\n', ':1: the configuration must be a set of keys and values.'],
])('%j', async (content, message) => {
  await expect(loadConfig(fileOf(content, 'streamgauge.yaml'), {})).rejects.toThrow(message);
});

test('no-break spaces indent as spaces do, and stay within a value', async () => {
  const pasted = 'streams:\n__a:\n____logs:\n____-_my_logs\nport:_1\n'.replaceAll('_', '\u00a0');
  expect(await loadConfig(fileOf(pasted), {})).toMatchObject({
    port: 1,
    streams: { a: { logs: [expect.stringMatching(/my\u00a0logs$/)] } },
  });
});

test("a sink's key that is for another kind of sink is warned of, with its line", async () => {
  const sql = "sql: SELECT 1, to: 'postgres://a/b', table: t, mode: append, every: 1m";
  const file = fileOf(
    `streams:\n  web:\n    logs: a\n    sinks:\n      - { csv: out, every: 1m }\n      - { ${sql}, where: status=500 }\n`,
  );
  expect((await loadConfig(file, {})).warnings).toEqual([`${file}:6: "where" has no effect beside "sql".`]);
});
