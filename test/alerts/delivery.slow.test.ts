import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { connect } from 'node:net';
import { SMTPServer } from 'smtp-server';
import { expect, onTestFinished, test } from 'vitest';
import { targetsOf } from '../../server/alerts/notify/registry.ts';
import { certificate } from '../support/certificate.ts';
import { fileOf, folderOf } from '../support/files.ts';
import { run } from '../support/process.ts';
import { receiver } from '../support/webhook.ts';

const NEWS = { event: 'raised', episode: { id: '1', stream: 'web', severity: 'critical', message: 'Down' } };
const never = new AbortController().signal;

const testNotify = (notify, env = {}) =>
  run(['test-notify'], { cwd: folderOf({ 'streamgauge.yaml': JSON.stringify({ notify }) }), env });

async function portOf(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return (server.server ?? server).address().port;
}

async function mailServer({ answer = (done) => done(), ...options } = {}) {
  const mails = [];
  const server = new SMTPServer({
    authOptional: true,
    disableReverseLookup: true,
    closeTimeout: 10,
    ...(await certificate()),
    onData: (stream, { envelope }, done) =>
      stream.resume().on('end', () => {
        mails.push(envelope.rcptTo.map(({ address }) => address));
        answer(done);
      }),
    ...options,
  }).on('error', () => {});
  const smtp = `smtp${options.secure ? 's' : ''}://localhost:${await portOf(server)}`;
  const settings = {
    smtp,
    from: 'gauge@example.com',
    to: ['a@example.com', 'b@example.com', 'c@example.com'],
  };
  return { mails, settings, email: targetsOf({ notify: [{ email: settings }] })[0] };
}

test('a test opens an incident at PagerDuty, and resolves it', async () => {
  const { posts, url } = await receiver();
  expect((await testNotify({ pagerduty: { key: 'made-up', url: url('pagerduty') } })).code).toBe(0);
  expect(posts.map(({ body }) => [body.event_action, body.dedup_key])).toEqual([
    ['trigger', 'streamgauge-test'],
    ['resolve', 'streamgauge-test'],
  ]);
});

test('a notification goes through HTTPS_PROXY, unless NO_PROXY names its host', async () => {
  const [tls, tunnels] = [await certificate(), []];
  const port = await portOf(createSecureServer(tls, (_, response) => response.end()));
  const proxy = createServer().on('connect', ({ url }, socket) => {
    tunnels.push(url);
    socket.on('error', () => {}).write('HTTP/1.1 200 OK\r\n\r\n');
    socket.pipe(connect(port, '127.0.0.1').on('error', () => {})).pipe(socket);
  });
  const address = `127.0.0.1:${await portOf(proxy)}`;
  const send = (HTTPS_PROXY, NO_PROXY) => {
    const env = {
      HTTPS_PROXY,
      https_proxy: '',
      NO_PROXY,
      no_proxy: '',
      NODE_EXTRA_CA_CERTS: fileOf(tls.cert),
    };
    return testNotify({ webhook: `https://localhost:${port}/` }, env);
  };

  expect([(await send(`http://${address}`, 'localhost')).code, tunnels]).toEqual([0, []]);
  expect([(await send(address, '')).code, tunnels]).toEqual([0, [`localhost:${port}`]]);
});

test('a refused recipient is named, and only one that is put off gets the mail again', async () => {
  const codes = { 'b@example.com': 550, 'c@example.com': 451 };
  const { mails, email } = await mailServer({
    onRcptTo: ({ address }, _, done) =>
      done(codes[address] && Object.assign(new Error('No'), { responseCode: codes[address] })),
  });
  const failure = { cause: 'it refused b@example.com (550), c@example.com (451)', retryAfter: 0 };
  expect(await email.post(NEWS, never)).toEqual(failure);
  delete codes['c@example.com'];
  expect(await email.post(NEWS, never)).toEqual({ cause: 'it refused b@example.com (550)' });
  expect(mails).toEqual([['a@example.com'], ['c@example.com']]);
});

test('a server that takes over 10 s to accept a mail is waited for', async () => {
  const { email } = await mailServer({ answer: (done) => setTimeout(done, 11_000) });
  expect(await email.post(NEWS, never)).toBeUndefined();
});

test('stopping does not wait for a mail server', async () => {
  const stop = new AbortController();
  const { email } = await mailServer({ answer: () => stop.abort() });
  expect(await email.post(NEWS, stop.signal)).toMatchObject({ retryAfter: 0 });
});

test('a self-signed certificate is named, and can be trusted in the way that the message says', async () => {
  const tls = await certificate();
  const { mails, settings } = await mailServer({ secure: true, ...tls });
  expect((await testNotify({ email: settings })).stderr).toMatch(/self-signed.*NODE_EXTRA_CA_CERTS/);
  await testNotify({ email: settings }, { NODE_EXTRA_CA_CERTS: fileOf(tls.cert) });
  expect(mails).toHaveLength(1);
});
