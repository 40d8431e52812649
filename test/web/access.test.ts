import { expect, test } from 'vitest';
import { tokensFor } from '../../server/app/tokens.ts';
import { Access } from '../../server/web/access/access.ts';
import { openSessions } from '../../server/web/access/sessions.ts';
import { streamOf } from '../support/store.ts';
import { accepted, ask, connect, webOver } from '../support/web.ts';

const tokens = { admin: 'made-up-admin', viewer: 'made-up-viewer' };
const guarded = async () => (await webOver(await streamOf([{ time: 1, n: 1 }]), { tokens })).url;
const bearer = (token) => (token ? { authorization: `Bearer ${token}` } : {});

test('what each role may do', async () => {
  const url = await guarded();
  const routes = [
    ['GET', '/healthz', [200, 200, 200]],
    ['GET', '/', [401, 200, 200]],
    ['GET', '/kiosk', [401, 200, 200]],
    ['GET', '/metrics', [401, 200, 200]],
    ['GET', '/api/streams', [401, 200, 200]],
    ['GET', '/api/streams/logs/summary', [401, 200, 200]],
    ['GET', '/api/alerts', [401, 200, 200]],
    ['GET', '/api/streams/logs/events.csv', [401, 403, 200]],
    ['GET', '/API/streams/logs/Events.CSV/', [401, 403, 200]],
    ['GET', '/api/streams/logs/download?format=csv&sql=SELECT+1', [401, 403, 200]],
    ['GET', '/api/streams/logs/trend?period=day', [401, 200, 200]],
    ['PUT', '/api/streams/logs/queries', [401, 403, 204], { name: 'a', sql: 'SELECT 1' }],
    ['POST', '/api/query', [401, 403, 200], { sql: 'SELECT 1' }],
    ['PUT', '/api/streams/logs/panels', [401, 403, 204], []],
    ['DELETE', '/api/streams/logs/panels', [401, 403, 204]],
    ['POST', '/api/alerts/none/acknowledge', [401, 403, 404]],
    ['POST', '/api/alerts/none/silence', [401, 403, 404], { for: '1h' }],
  ];
  for (const [method, path, expected, body] of routes) {
    const answers = [undefined, tokens.viewer, tokens.admin].map((token) =>
      ask(url + path, { method, body, headers: bearer(token) }),
    );
    expect([path, (await Promise.all(answers)).map(({ status }) => status)]).toEqual([path, expected]);
  }
  const sockets = [undefined, 'wrong', tokens.viewer].map((token) => accepted(connect(url, bearer(token))));
  expect(await Promise.all(sockets)).toEqual([false, false, true]);
});

test('a token in the address becomes a cookie that does not hold it', async () => {
  const url = await guarded();
  const { status, headers } = await ask(`${url}/kiosk?every=5s&token=${tokens.viewer}`);
  expect([status, headers.location]).toEqual([302, './kiosk?every=5s']);
  const [cookie] = headers['set-cookie'];
  expect(cookie).toMatch(/HttpOnly; SameSite=Lax/);
  expect(cookie).not.toContain(tokens.viewer);

  const signedIn = { cookie: `other=1; ${cookie.split(';')[0]}` };
  expect((await ask(`${url}/api/streams`, { headers: signedIn })).status).toBe(200);
  expect(await accepted(connect(url, signedIn))).toBe(true);
  expect(await accepted(connect(url, { ...signedIn, origin: 'http://elsewhere.example' }))).toBe(false);
});

test('guessing is cut off, even for the right token', async () => {
  const url = await guarded();
  const statusWith = async (token) => (await ask(`${url}/api/streams`, { headers: bearer(token) })).status;
  for (let n = 0; n < 10; n++) expect(await statusWith('wrong')).toBe(401);
  expect([await statusWith('wrong'), await statusWith(tokens.admin)]).toEqual([429, 429]);
  expect(await accepted(connect(url, bearer(tokens.admin)))).toBe(false);
});

test('the limit lasts a minute, is by client, and spares a kiosk that has signed in', async () => {
  let now = 0;
  const access = new Access(tokens, await openSessions(await streamOf()), () => now);
  const from = (remoteAddress, headers = {}) => ({ socket: { remoteAddress, localPort: 1 }, headers });
  const [name, value] = [access.cookieName(from('')), await access.cookieFor(tokens.viewer)];
  const roleOf = async (...given) => access.authenticate(...given).then((verdict) => verdict.role ?? verdict);
  const kiosk = from('192.0.2.1', { cookie: `${name}=${value}` });
  for (let n = 0; n < 50; n++) await roleOf(from('192.0.2.1', { cookie: `${name}=stale` }));
  expect(await roleOf(kiosk)).toBe('viewer');

  for (let n = 0; n < 10; n++) await roleOf(from('192.0.2.1', { 'x-forwarded-for': `10.0.0.${n}` }), 'wrong');
  const proxied = from('127.0.0.1', { 'x-forwarded-for': '10.0.0.1, 192.0.2.1' });
  expect([await roleOf(proxied, tokens.admin), await roleOf(from('192.0.2.2'), tokens.admin)]).toEqual([
    'limited',
    'admin',
  ]);
  expect(await roleOf(kiosk)).toBe('viewer');
  now = 60_000;
  expect(await roleOf(proxied, tokens.admin)).toBe('admin');
});

test.each([
  ['127.0.0.1', undefined, {}, []],
  ['0.0.0.0', undefined, {}, ['admin', 'viewer']],
  ['127.0.0.1', 'https://ops.example/gauge/', {}, ['admin', 'viewer']],
  ['0.0.0.0', undefined, { STREAMGAUGE_TOKEN: 'a' }, []],
  ['127.0.0.1', undefined, { STREAMGAUGE_VIEWER_TOKEN: 'v' }, ['admin']],
])('on %s, at %s, with %j, tokens are made up for %j', (host, url, env, roles) => {
  const { tokens, generated } = tokensFor(host, url, env);
  expect(Object.keys(generated)).toEqual(roles);
  expect(tokens.admin).toBe(env.STREAMGAUGE_TOKEN ?? generated.admin);
});

test('metrics', async () => {
  const { text } = await ask(`${await guarded()}/metrics`, { headers: bearer(tokens.viewer) });
  expect(text).toContain(
    '# TYPE streamgauge_events_total counter\nstreamgauge_events_total{stream="logs"} 1\n',
  );
});
