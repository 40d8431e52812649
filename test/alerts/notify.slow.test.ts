import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { targetsOf } from '../../server/alerts/notify/registry.ts';
import { folderOf } from '../support/files.ts';
import { busy } from '../support/lines.ts';
import { run } from '../support/process.ts';
import { serve } from '../support/serve.ts';
import { receiver, SECRET } from '../support/webhook.ts';

test('raise and resolve are retried, in order and through a restart, and hold up nothing', async () => {
  const { answers, posts, seen, url } = await receiver({ flaky: 503, hung: 0, gone: 404 });
  const hooks = ['flaky', 'hung', 'gone'].map((name) => `  - webhook: ${url(name)}\n`).join('');
  const folder = folderOf({
    'access.log': busy(520, 270) + busy(270, 250, 5),
    'streamgauge.yaml': `data: data\nurl: http://localhost/gauge\nnotify:\n${hooks}streams: { web: { logs: access.log } }`,
  });
  const first = await serve([], { cwd: folder });
  await seen('flaky').toEqual(['raised 503', 'raised 503']);
  appendFileSync(join(folder, 'access.log'), busy(250, 0));
  await expect.poll(first.events).toBe(5200);
  await seen('gone').toEqual(['raised 404', 'resolved 404']);
  await expect.poll(() => first.stderr).toMatch(/webhook at 127.0.0.1:\d+ is given up: it answered 404/);
  await first.stop('SIGKILL');

  answers.flaky = 200;
  posts.length = 0;
  const second = await serve([], { cwd: folder });
  await seen('flaky').toEqual(['raised 200', 'resolved 200']);
  const [episode] = await second.get('/api/alerts');
  expect(posts.findLast(({ name }) => name === 'flaky').body).toEqual({
    event: 'resolved',
    ...episode,
    link: `http://localhost/gauge/?${episode.view}`,
  });
  expect(episode).toMatchObject({
    stream: 'web',
    rule: '5xx',
    severity: 'critical',
    status: 500,
    path: '/api/checkout',
  });

  await second.stop('SIGTERM');
  expect(first.stderr + readFileSync(join(folder, 'data/streamgauge.duckdb'), 'latin1')).not.toContain(
    SECRET,
  );
});

test("an old log's spikes are past episodes, in `serve` and `report` alike", async () => {
  const DAY = 2 * 86_400;
  const folder = folderOf({ 'access.log': busy(DAY + 400, DAY + 60) + busy(DAY + 60, DAY, 2) });
  const { alerts } = JSON.parse((await run(['report', folder, '--json'])).stdout);
  expect(alerts).toMatchObject([{ end: expect.any(String), status: 500, path: '/api/checkout' }]);
  expect((await run(['report', folder])).stdout).toMatch(
    /Alerts\n.* critical +500s at 100% of requests to \/api\/checkout/,
  );

  const server = await serve([folder]);
  await expect.poll(() => server.get('/api/alerts')).toEqual(alerts);
  expect((await server.summary()).alerts).toEqual(alerts);
});

test('one command sends a test to each, and says which failed', async () => {
  const { posts, url } = await receiver({ teams: 401 });
  const cwd = folderOf({ 'streamgauge.yaml': 'notify:\n  - slack: ${A}\n  - teams: ${B}\n' });
  const { code, stdout, stderr } = await run(['test-notify'], {
    cwd,
    env: { A: url('slack'), B: url('teams').replace('//', '//user:50%off@') },
  });

  expect([code, stdout, stderr]).toEqual([
    1,
    expect.stringMatching(/^Sent a test to the slack at [\d.:]+\n$/),
    expect.stringMatching(/teams at [\d.:]+ failed: it answered 401/),
  ]);
  expect(Object.fromEntries(posts.map(({ name, body }) => [name, body]))).toMatchObject({
    slack: {
      text: expect.stringContaining('This is a test'),
      blocks: [{ type: 'section', text: { type: 'plain_text' } }],
    },
    teams: {
      type: 'message',
      attachments: [
        { contentType: 'application/vnd.microsoft.card.adaptive', content: { type: 'AdaptiveCard' } },
      ],
    },
  });
});

test.each(['slack', 'teams'])('log text cannot mention or link in %s', async (kind) => {
  const message =
    '0.3% on /<!channel> <@U1> @here <at>all</at> [x](https://evil.example) www.evil.example #general\n';
  const { posts, url } = await receiver();
  const [target] = targetsOf({ notify: [{ [kind]: url(kind) }] });
  await target.post(
    { event: 'raised', episode: { message, stream: 'web', severity: 'critical' } },
    new AbortController().signal,
  );
  const sent = JSON.stringify(posts[0].body);
  const text = sent.replace('http://adaptivecards.io', '');

  expect(text).not.toMatch(/<[!@a/]|@\w|\]\(|:\/\/|evil\.example|#general/);
  expect(text.replaceAll('\u200b', '')).toMatch(/0\.3% on .*www\.evil\.example/);
});
