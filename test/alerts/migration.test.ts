import { expect, test } from 'vitest';
import { Episodes } from '../../server/alerts/episodes/episodes.ts';
import { openGone } from '../../server/alerts/rules/gone.ts';
import { describeGone, forgetWidths, storeEpisodes } from '../../server/store/migration/format-3.ts';
import { iso, MINUTE } from '../../shared/time.ts';
import { T0 } from '../support/lines.ts';
import { streamOf } from '../support/store.ts';

const at = (minutes) => T0 + minutes * MINUTE;
const stored = (id, route, from, to, more = {}) => [
  `episode/${id}`,
  {
    id,
    rule: '5xx',
    severity: 'critical',
    joins: true,
    description: { message: id, filters: [] },
    finding: {
      key: null,
      route,
      since: at(from),
      start: at(from),
      until: at(to ?? from),
      end: to && at(to),
      facts: {},
    },
    ...more,
  },
];

test('episodes that were worked out from findings keep their ids, findings and acknowledgements, also if the step runs twice', async () => {
  const stream = await streamOf();
  await stream.putRecords(
    'alerts',
    new Map([
      stored('first', '/pay', 0, 5),
      stored('relapse', '/pay', 15, 17),
      stored('elsewhere', '/help', 16, 18),
      stored('seen', '/pay', 60, 65, { episode: 'seen' }),
      stored('reopened', '/pay', 70, null, { episode: 'seen' }),
      ['acknowledged/first', { by: 'ops', seen: [] }],
    ]),
  );
  await stream.putRecords('gone', new Map([['deviceId=a', T0]]));
  for (const step of [storeEpisodes, describeGone, storeEpisodes, describeGone]) await step(stream);

  const episodes = await Episodes.open(stream);
  await episodes.reload();
  const expected = [
    { id: 'seen', state: 'firing', start: iso(at(60)), end: null },
    { id: 'elsewhere', state: 'ended', end: iso(at(18)) },
    {
      id: 'first',
      message: 'first',
      end: iso(at(17)),
      acknowledgedBy: 'ops',
      related: [{ message: 'relapse' }],
    },
  ];
  expect(episodes.list(at(71))).toMatchObject(expected);
  await episodes.retire('5xx', 'rule removed', at(72));
  expect(episodes.list(at(72))).toMatchObject([{ id: 'seen', end: iso(at(72)) }, ...expected.slice(1)]);
  expect([...(await openGone(stream)).items]).toEqual([['deviceId=a', { at: T0, by: null }]]);
});

test('what was seen of a spike on one route no longer limits its width, and of one on all routes still does', async () => {
  const stream = await streamOf();
  const seen = [
    { route: '/pay', upTo: 0.3 },
    { route: null, upTo: 0.3 },
  ];
  await stream.putRecords(
    'alerts',
    new Map(Object.entries({ 'acknowledged/a': { seen }, 'notified/a': { pager: { seen } } })),
  );
  await stream.putRecords('silences', new Map([['s', { seen }]]));
  await forgetWidths(stream);
  const [alerts, silences] = [await stream.records('alerts'), await stream.records('silences')];
  expect([alerts.get('acknowledged/a'), alerts.get('notified/a').pager, silences.get('s')]).toEqual(
    Array(3).fill({ seen: [{ route: '/pay' }, seen[1]] }),
  );
});
