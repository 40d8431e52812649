import { expect, test } from 'vitest';
import { personIn } from '../../server/web/access/claims.ts';
import { ROUTE_ROLES } from '../../server/web/access/permissions.ts';
import { routersOf } from '../../server/web/server.ts';
import { ACCESS_ROLES } from '../../shared/access.ts';
import { T0 } from '../support/lines.ts';
import { streamOf } from '../support/store.ts';
import { accepted, ask, connect, webOver } from '../support/web.ts';

test('every route has a role, and every role is of a route', () => {
  const routes = routersOf({ streams: [], dashboards: undefined }).flatMap(([prefix, router]) =>
    router.stack.flatMap(({ route }) =>
      Object.keys(route.methods).map((method) =>
        `${method.toUpperCase()} ${prefix}${route.path}`.replace(/\/$/, ''),
      ),
    ),
  );
  expect([...routes, 'GET /metrics'].sort()).toEqual(Object.values(ROUTE_ROLES).flat().sort());
});

const tokens = ACCESS_ROLES.map((role) => ({ name: `the ${role}`, token: `made-up-${role}`, role }));

test('each role gets the routes that are its own, and nobody signed in gets none, also on loopback', async () => {
  const { url } = await webOver(await streamOf([{ time: T0 }]), { auth: { tokens } });
  const allowed = {
    sender: ['sender'],
    viewer: ['viewer'],
    operator: ['viewer', 'operator'],
    admin: ACCESS_ROLES,
    nobody: [],
  };
  for (const [needed, routes] of Object.entries(ROUTE_ROLES)) {
    for (const [method, path] of routes.map((route) => route.split(' '))) {
      for (const [role, own] of Object.entries(allowed)) {
        const { status } = await ask(url + path.replace(/:\w+/g, 'none'), {
          method,
          headers: role === 'nobody' ? {} : { authorization: `Bearer made-up-${role}` },
        });
        expect([401, 403].includes(status) ? status : 'let in', `${role}: ${method} ${path}`).toBe(
          own.includes(needed) ? 'let in' : role === 'nobody' ? 401 : 403,
        );
      }
    }
  }
});

test("a proxy's header is believed only from its networks, and a marker says who set it", async () => {
  const [stream, headers] = [await streamOf(), { 'x-forwarded-email': 'OPS@example.com' }];
  const open = async (from) =>
    (
      await webOver(stream, {
        auth: { proxy: { header: 'X-Forwarded-Email', from }, operators: ['ops@example.com'] },
      })
    ).url;
  const url = await open(undefined);
  expect((await ask(`${url}/api/me`, { headers })).json).toEqual({
    name: 'OPS@example.com',
    role: 'operator',
  });
  expect((await ask(`${url}/api/streams/logs/markers`, { headers, body: { label: 'v2' } })).json.by).toBe(
    'OPS@example.com',
  );
  expect((await ask(`${url}/api/me`, { headers: { 'x-forwarded-email': 'other@example.com' } })).status).toBe(
    403,
  );
  expect((await ask(`${await open(['10.0.0.0/8'])}/api/me`, { headers })).status).toBe(401);
});

test('a session holds on another server, and signing out ends it and its socket', async () => {
  const stream = await streamOf();
  const [first, host] = [await webOver(stream, { auth: { tokens } }), 'gauge.example'];
  const signedIn = await ask(`${first.url}/sign-in`, {
    body: { token: 'made-up-viewer' },
    headers: { host },
  });
  const headers = { host, cookie: signedIn.headers['set-cookie'][0].split(';')[0] };
  const { url } = await webOver(stream, { auth: { tokens } });
  expect((await ask(`${url}/api/me`, { headers })).json.name).toBe('the viewer');
  expect(JSON.stringify([...(await stream.records('sessions'))])).not.toMatch(
    new RegExp(`made-up|${headers.cookie.split('=')[1]}`),
  );

  const socket = connect(url, headers);
  expect(await accepted(socket)).toBe(true);
  await ask(`${url}/sign-out`, { method: 'POST', headers });
  await expect.poll(() => socket.connected).toBe(false);
  expect((await ask(`${url}/api/me`, { headers })).status).toBe(401);
});

test.each([
  [{ sub: '1', email: 'a@example.com', email_verified: true }, ['a@example.com', '1']],
  [{ sub: '1', email: 'a@example.com', preferred_username: 'a@example.com' }, ['1']],
  [
    {
      sub: '1',
      tid: 't',
      oid: 'o',
      email: 'boss@example.com',
      preferred_username: 'a@example.com',
      groups: ['g'],
      roles: ['r'],
    },
    ['o', '1', 'g', 'r'],
  ],
])('only what a provider vouches for counts: %j', (claims, names) => {
  expect(personIn(claims).claims).toEqual(names);
});

test('someone in too many groups is told so', () => {
  expect(personIn({ sub: '1', tid: 't', _claim_names: { groups: 'src1' } }).note).toMatch(/too many groups/);
});
