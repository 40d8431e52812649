import { once } from 'node:events';
import { simpleParser } from 'mailparser';
import { SMTPServer } from 'smtp-server';
import { expect, onTestFinished, test } from 'vitest';
import { loadConfig } from '../../server/config/load.ts';
import { fileOf, folderOf } from '../support/files.ts';
import { busy } from '../support/lines.ts';
import { serve } from '../support/serve.ts';
import { receiver, SECRET } from '../support/webhook.ts';

/** It turns the first message away for the time being. */
async function mailServer() {
  const mails = [];
  let tries = 0;
  const server = new SMTPServer({
    allowInsecureAuth: true,
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    onAuth: ({ username, password }, _, done) =>
      done(password === SECRET ? null : new Error('No'), { user: username }),
    async onData(stream, { envelope }, done) {
      const mail = await simpleParser(stream);
      if (tries++ === 0) return done(Object.assign(new Error('Later'), { responseCode: 451 }));
      mails.push({ ...mail, recipients: envelope.rcptTo.map(({ address }) => address) });
      done();
    },
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { mails, address: `smtp://gauge:${SECRET}@127.0.0.1:${server.server.address().port}` };
}

test('each target is told in its own way, within its limits, and a path stays text', async () => {
  const [{ posts, url }, { mails, address }] = [await receiver(), await mailServer()];
  const path = '/a\\",\\"admin\\":true,{{id}}<b>';
  const cwd = folderOf({
    'web.log': (busy(200, 30) + busy(30, 0, 3)).replaceAll('/api/checkout', path),
    'other.log': busy(10, 0),
    'streamgauge.yaml': `
url: http://localhost/gauge
streams: { web: { logs: web.log, alerts: { rules: { name: busy, above: 1 } } }, other: { logs: other.log } }
notify:
  - { email: { smtp: "\${SMTP}", from: gauge@example.com, to: [a@example.com, b@example.com] }, severity: critical }
  - { pagerduty: { key: made-up-key, url: "${url('pagerduty')}" }, severity: critical }
  - { webhook: "${url('template')}", severity: critical, template: '{"text": "{{stream}}: {{path}}", "n": 1}' }
  - { webhook: "${url('all')}", streams: web }
  - { webhook: "${url('elsewhere')}", streams: other }`,
  });
  const server = await serve([], { cwd, env: { SMTP: address } });
  await expect
    .poll(() => [mails.length, posts.map(({ name }) => name).sort()])
    .toEqual([1, ['all', 'all', 'pagerduty', 'template']]);

  const episode = (await server.get('/api/alerts')).find(({ rule }) => rule === '5xx');
  const bodyOf = (target) => posts.find(({ name }) => name === target).body;
  expect(bodyOf('template')).toEqual({ text: `web: ${path}`, n: 1 });
  expect(bodyOf('pagerduty')).toMatchObject({
    routing_key: 'made-up-key',
    event_action: 'trigger',
    dedup_key: `streamgauge-${episode.id}`,
    payload: { summary: expect.stringContaining(episode.path), source: 'web', severity: 'critical' },
  });
  expect(mails[0]).toMatchObject({
    recipients: ['a@example.com', 'b@example.com'],
    subject: expect.stringMatching(/^\[Critical] web: 500s at/),
    text: expect.stringMatching(/<b>[^]*http:\/\/localhost\/gauge\/\?/),
    html: false,
  });
  await expect.poll(() => server.stderr).toMatch(/mail server at 127.0.0.1:\d+ failed: it answered 451/);
  expect(server.stderr).not.toContain(SECRET);
});

test.each([
  ['{ webhook: "http://localhost", template: { text: "{{mesage}}" } }', /has \{\{mesage}}; use event/],
  ['{ webhook: "http://localhost", template: "{\\"n\\": {{status}}}" }', /must be JSON/],
  ['{ webhook: "http://localhost", streams: wbe }', /names "wbe", which is no stream/],
])('a mistake in a target is named: %s', async (target, message) => {
  await expect(loadConfig(fileOf(`streams: { web: { logs: a } }\nnotify: ${target}`), {})).rejects.toThrow(
    message,
  );
});
