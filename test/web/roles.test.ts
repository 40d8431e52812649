import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../../server/launch/setup.js';
import { personIn } from '../../server/web/access/claims.ts';
import { denialOf } from '../../server/web/access/permissions.ts';
import { checkMessage } from '../../server/web/socket-messages.ts';
import { ACCESS_ROLES } from '../../shared/access.ts';
import { ROUTE_LIST } from '../../shared/api/routes.ts';
import { T0 } from '../support/lines.ts';
import { streamOf } from '../support/store.ts';
import { accepted, ask, connect, webOver } from '../support/web.ts';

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
  // The roles are those in the manual, so that a change of one in the table alone fails.
  const documented = [
    ...readFileSync(join(ROOT, 'docs/routes.md'), 'utf8').matchAll(/^\| `(\w+) ([^`?]+)\S* +\| (\w+)/gm),
  ];
  expect(documented).toHaveLength(ROUTE_LIST.length);
  for (const [, method, path, needed] of documented.filter(([, , , role]) => role !== 'anyone')) {
    for (const [role, own] of Object.entries(allowed)) {
      const headers = role === 'nobody' ? {} : { authorization: `Bearer made-up-${role}` };
      const { status } = await ask(url + path, { method, headers });
      expect([401, 403].includes(status) ? status : 'let in', `${role}: ${method} ${path}`).toBe(
        own.includes(needed) ? 'let in' : role === 'nobody' ? 401 : 403,
      );
    }
  }
});

const TOKEN_NEEDED = [401, 'A token is needed: send it as "Authorization: Bearer …".'];
const named = (role, more = {}) => ({ name: 'ops', role, by: 'token', ...more });

test.each([
  ['unknown', 'viewer', TOKEN_NEEDED],
  ['limited', 'viewer', [429, 'Too many wrong tokens: wait a minute.']],
  [named('viewer'), 'operator', [403, 'This needs the role operator, and ops has the role viewer.']],
  [
    named('operator', { name: null }),
    'admin',
    [403, 'This needs the role admin, and this token has the role operator.'],
  ],
  [named('viewer', { name: null }), 'admin', [403, 'The viewer token can only watch.']],
  [named('sender'), 'viewer', [403, 'A sender can only push events.']],
  [named(null), 'viewer', [403, "ops is signed in, but is on no list of this server's.", { name: 'ops' }]],
  [
    named(null, { note: 'Why.' }),
    'sender',
    [403, "ops is signed in, but is on no list of this server's. Why.", { name: 'ops' }],
  ],
  [{ name: null, role: 'admin' }, 'sender', TOKEN_NEEDED],
])('%j, who needs the role %s, is told why not', (caller, needed, [status, message, details]) => {
  const denial = denialOf(caller, needed, true);
  expect([denial.status, denial.message, denial.details]).toEqual([status, message, details]);
});

test("on an open server, a sender's token guards pushing alone", () => {
  const anyone = { name: null, role: 'admin' };
  expect([denialOf(anyone, 'sender', false), denialOf(anyone, 'admin', true)]).toEqual([
    undefined,
    undefined,
  ]);
});

test("a socket's messages need a viewer", () => {
  for (const message of [['watch', 1, ''], ['unwatch']])
    expect([...ACCESS_ROLES, null].filter((role) => checkMessage(message, role))).toEqual([
      'viewer',
      'operator',
      'admin',
    ]);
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
