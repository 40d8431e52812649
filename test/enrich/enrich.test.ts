import { expect, test } from 'vitest';
import { readAgent } from '../../server/enrich/agents.ts';
import { maskAddresses } from '../../server/enrich/mask.ts';
import { fileOf } from '../support/files.ts';
import { hit, hits } from '../support/lines.ts';
import { queried, run } from '../support/process.ts';
import { browsing, countryDatabase, FIREFOX } from '../support/visitors.ts';

test.each([
  [FIREFOX, ['Firefox', 'Linux', false, null]],
  [
    'Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.6 Mobile/15E148 Safari/604.1',
    ['Safari', 'iOS', false, null],
  ],
  [
    'Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)',
    [null, null, true, 'Googlebot'],
  ],
  ['curl/8.14.1', [null, null, true, 'curl']],
  ['Mozilla/5.0 (compatible; AhrefsBot/7.0; +http://ahrefs.com/robot/)', [null, null, true, 'AhrefsBot']],
  ['Mozilla/5.0 (compatible; MadeUpCrawler/1.0)', [null, null, true, 'MadeUpCrawler']],
])('%s', (agent, columns) => expect(readAgent(agent, true)).toEqual(columns));

test.each([
  ['192.0.2.77:443, 2001:db8:1:2:3:4:5:6', '192.0.2.0:443, 2001:db8:1::'],
  ['2001:0db8:0001:aaaa:bbbb:cccc:dddd:eeee', '2001:db8:1::'],
  ['[2001:db8::7]:80 ::ffff:192.0.2.77', '[2001:db8::]:80 ::ffff:192.0.2.0'],
  [
    '03/Mar/2026:10:00:00 at 10:00:00, version 1.2.3.4.5',
    '03/Mar/2026:10:00:00 at 10:00:00, version 1.2.3.4.5',
  ],
])('%s is masked', (text, masked) => expect(maskAddresses(text)).toBe(masked));

test.each([3, 3000])('%d lines get the same columns, in rows and in blocks', async (count) => {
  const log = fileOf(
    browsing(hits(count, '/')) + hits(count, '/', { client: '10.0.0.1' }).replaceAll('Reader/1.0', '-'),
  );
  expect(
    await queried(
      'SELECT browser, os, bot, country, count(*) AS n FROM events GROUP BY ALL ORDER BY ALL',
      log,
      '--geoip',
      countryDatabase(),
    ),
  ).toEqual([
    { browser: 'Firefox', os: 'Linux', bot: false, country: 'NZ', n: count },
    { browser: null, os: null, bot: null, country: null, n: count },
  ]);
});

test('masked addresses are nowhere, not even in a rejected line, and the country is still known', async () => {
  const client = '192.0.2.77';
  const log = fileOf(
    `${hits(2000, '/', { client })}${hit('/', { client }).replace('\n', ' "198.51.100.77"\n')}${client} garbage\n`,
  );
  const { stdout, stderr } = await run([
    'query',
    'SELECT DISTINCT * EXCLUDE (path) FROM events',
    log,
    '--mask-clients',
    '--geoip',
    countryDatabase(),
    '--format',
    'csv',
  ]);
  expect(stdout + stderr).not.toContain('.77');
  expect([stdout, stderr]).toEqual([
    expect.stringMatching(/192\.0\.2\.0.*NZ.*198\.51\.100\.0/),
    expect.stringContaining('192.0.2.0 garbage'),
  ]);
});

test('a database that is none gets one sentence', async () => {
  const log = fileOf(hit('/'));
  expect(await run(['query', 'SELECT 1', log, '--geoip', log])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^The country database .* not in the MaxMind DB format.\n$/),
  });
});
