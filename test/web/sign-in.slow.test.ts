import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { loadConfig } from '../../server/config/load.ts';
import { Random } from '../../server/demo/random.ts';
import { personIn } from '../../server/web/access/claims.ts';
import { accountPrompt } from '../../server/web/access/oidc.ts';
import { certificate } from '../support/certificate.ts';
import { fileOf, folderOf } from '../support/files.ts';
import { hit } from '../support/lines.ts';
import { serve } from '../support/serve.ts';
import { streamOf } from '../support/store.ts';
import { browserAt, stubProvider } from '../support/stub-provider.ts';
import { webOver } from '../support/web.ts';

const GOOGLE = 'https://accounts.google.com';

async function signingIn({ metadata = undefined, oidc = {}, ...lists } = {}) {
  const [provider, warnings] = [await stubProvider({ metadata }), []];
  const auth = { viewers: ['*'], ...lists, oidc: { ...provider.oidc, ...oidc } };
  const { url } = await webOver(await streamOf(), { auth, warn: (warning) => warnings.push(warning) });
  return { provider, warnings, url, browser: browserAt(url) };
}

test.each([{}, { token_endpoint_auth_methods_supported: ['client_secret_post'] }])(
  'the client id and the secret reach a provider as they are: %j',
  async (metadata) => {
    expect(await (await signingIn({ metadata })).browser.signIn()).toMatchObject({
      name: 'one',
      role: 'viewer',
    });
  },
);

test.each([
  [undefined, 'openid email profile'],
  [['email', 'groups'], 'openid email groups'],
  [['openid'], 'openid'],
])('the scopes %j replace the usual ones', async (scopes, scope) => {
  expect(await (await signingIn({ oidc: { scopes } })).browser.leave()).toMatchObject({ scope });
});

test("a provider's own words for a failure reach the terminal and the page, from either of its answers", async () => {
  const { provider, browser, warnings } = await signingIn();
  provider.refusal = { error: 'invalid_grant', error_description: 'The secret has\r\nexpired.' };
  expect((await browser.signIn()).failure).toBe('the provider says invalid_grant: The secret has expired');
  const { state } = await browser.leave('./?range=5m');
  const { headers } = await browser.visit(
    `callback?state=${state}&error=access_denied&error_description=Not+assigned`,
  );
  expect(headers.location).toBe('./?range=5m&signed-out=failed');
  expect(warnings).toEqual([
    'A sign-in failed: the provider says invalid_grant: The secret has expired.',
    'A sign-in failed: the provider says access_denied: Not assigned.',
  ]);
});

test.each([1, 2])('tabs that sign in at once each end on their own page, in any order: %i', async (seed) => {
  const [random, { browser, warnings }, tabs] = [new Random(seed), await signingIn(), []];
  for (let hours = 1; hours <= 5; hours++)
    tabs.splice(random.below(hours), 0, [`./?range=${hours}h`, await browser.leave(`./?range=${hours}h`)]);
  for (const [page, asked] of tabs) expect(await browser.comeBack(asked)).toBe(page);
  expect([warnings, browser.cookies.size]).toEqual([[], 1]);
});

test('attempts that are never finished do not fill the headers', async () => {
  const { browser } = await signingIn();
  for (let n = 0; n < 60; n++) await browser.leave();
  expect([[...browser.cookies].join().length < 7000, (await browser.signIn()).role]).toEqual([
    true,
    'viewer',
  ]);
});

test.each([
  [undefined, true, /^https:\/\/id\.example\.com\/logout\?client_id=[^&]+$/],
  [
    'return',
    true,
    /^https:\/\/id\.example\.com\/logout\?post_logout_redirect_uri=http.*%2Fcallback&client_id=/,
  ],
  ['local', true, /^\.\/\?signed-out$/],
  [undefined, false, /^\.\/\?signed-out$/],
])(
  'signing out (%s; the provider has a logout: %s) lasts until someone chooses an account',
  async (signOut, hasLogout, next) => {
    const metadata = hasLogout ? { end_session_endpoint: 'https://id.example.com/logout' } : {};
    const { provider, browser } = await signingIn({ metadata, oidc: { signOut } });
    const first = await browser.leave();
    await browser.comeBack(first);
    expect((await browser.visit('sign-out', { method: 'POST' })).json.next).toMatch(next);
    expect([first.prompt, (await browser.visit('./')).status]).toEqual([undefined, 401]);

    provider.claims = { sub: 'two' };
    const second = await browser.leave('login');
    await browser.comeBack(second);
    expect([second.prompt, (await browser.me()).name, browser.cookies.size]).toEqual(['login', 'two', 1]);
  },
);

test.each([
  [{ issuer: GOOGLE }, 'select_account'],
  [{ issuer: 'https://login.microsoftonline.com/tenant/v2.0' }, 'select_account'],
  [{ issuer: 'https://id.example.com', prompt_values_supported: ['none', 'login', 'consent'] }, 'login'],
])('the account is asked for in a way that %j knows', (metadata, prompt) => {
  expect(accountPrompt(metadata)).toBe(prompt);
});

test("Keycloak's roles and group paths give roles, but another client's roles and a subgroup of the same name do not", async () => {
  const { provider, url } = await signingIn({ admins: ['admins'], operators: ['/staff/on-call'] });
  const roles = { roles: ['admins'] };
  const cases = [
    [{ realm_access: roles }, {}, 'admin'],
    [{}, { realm_access: roles }, 'admin'],
    [{}, { resource_access: { [provider.oidc.clientId]: roles } }, 'admin'],
    [{}, { resource_access: { other: roles } }, 'viewer'],
    [{}, { realm_access: roles, sub: 'two' }, 'viewer'],
    [{ groups: ['/admins'] }, {}, 'admin'],
    [{ groups: ['/guests/admins'] }, {}, 'viewer'],
    [{ groups: ['/staff/on-call'] }, {}, 'operator'],
  ];
  for (const [claims, access, role] of cases) {
    Object.assign(provider, { claims, access });
    expect((await browserAt(url).signIn()).role, JSON.stringify([claims, access])).toBe(role);
  }
});

test("with a domain, '*' stands only for its members, and others can still be listed", async () => {
  const { provider, url } = await signingIn({
    oidc: { domain: ['Example.com'] },
    operators: ['guest@example.org'],
  });
  const statuses = [];
  for (const claims of [
    { email: 'a@example.com', email_verified: true },
    { email: 'a@example.com' },
    { email: 'a@example.com', email_verified: true, hd: 'example.org' },
    { email: 'a@not-example.com', email_verified: true, groups: ['*'] },
    { email: 'guest@example.org', email_verified: true },
  ]) {
    const browser = browserAt(url);
    provider.claims = claims;
    await browser.signIn();
    statuses.push((await browser.visit('api/streams')).status);
  }
  expect(statuses).toEqual([200, 403, 403, 403, 200]);
  const google = { iss: GOOGLE, sub: '1', email: 'a@example.com', email_verified: true };
  expect([personIn(google).domain, personIn({ ...google, hd: 'example.com' }).domain]).toEqual([
    undefined,
    'example.com',
  ]);
});

test.each([
  [GOOGLE, '', true],
  [GOOGLE, ', domain: example.com', false],
  ['https://id.example.com', '', false],
])("'*' with %s%s is warned of: %s", async (issuer, more, isWarned) => {
  const file = fileOf(`auth:\n  oidc: { issuer: '${issuer}', clientId: a${more} }\n  viewers: ['*']\n`);
  expect((await loadConfig(file, {})).warnings).toEqual(
    isWarned ? [expect.stringMatching(/:3: '\*' in viewers admits anyone in the world/)] : undefined,
  );
});

test("a sender's token gets no session, from the address or the form", async () => {
  const tokens = [{ name: 'web1', token: 'made-up-sender', role: 'sender' }];
  const browser = browserAt((await webOver(await streamOf(), { auth: { tokens } })).url);
  await browser.visit('./?token=made-up-sender');
  const { status } = await browser.visit('sign-in', { body: { token: 'made-up-sender' } });
  expect([status, browser.cookies.size]).toEqual([403, 0]);
});

test('the provider is reached through HTTPS_PROXY', async () => {
  const [tls, tunnels] = [await certificate(), []];
  const { oidc } = await stubProvider({ tls });
  const { host, port } = new URL(oidc.issuer);
  const proxy = createServer().on('connect', ({ url }, socket) => {
    tunnels.push(url);
    socket.on('error', () => {}).write('HTTP/1.1 200 OK\r\n\r\n');
    socket.pipe(connect(port, '127.0.0.1').on('error', () => {})).pipe(socket);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void proxy.close());
  const cwd = folderOf({ 'streamgauge.yaml': JSON.stringify({ auth: { oidc, viewers: ['one'] } }) });
  const env = {
    HTTPS_PROXY: `127.0.0.1:${proxy.address().port}`,
    https_proxy: '',
    NO_PROXY: '',
    no_proxy: '',
  };
  const { url } = await serve([fileOf(hit('/'))], {
    cwd,
    env: { ...env, NODE_EXTRA_CA_CERTS: fileOf(tls.cert) },
  });
  expect([(await browserAt(url).signIn()).role, tunnels]).toEqual(['viewer', [host, host]]);
});
