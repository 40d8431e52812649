import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadConfig } from '../../server/config/load.ts';
import { fileOf, folderOf } from '../support/files.ts';
import { hit, hits } from '../support/lines.ts';
import { run } from '../support/process.ts';
import { serve } from '../support/serve.ts';
import { browserAt } from '../support/stub-provider.ts';
import { ask } from '../support/web.ts';

const TOKENS = 'auth:\n  tokens:\n    - { name: first, token: made-up-token, role: admin }\n';
const WEB = 'data: data\nstreams:\n  web:\n    logs: web\n';
const board = (by) => ({ kind: 'board', by });

/** A folder with two sites' logs. `save` writes its configuration. */
function project(yaml) {
  const cwd = folderOf({ 'web/access.log': hits(5, '/web/'), 'shop/access.log': hits(2, '/shop/') });
  const save = (text) => writeFileSync(join(cwd, 'streamgauge.yaml'), text);
  save(yaml);
  return { cwd, save };
}

test('a new first stream leaves dashboards, their panels and sessions as they were', async () => {
  const { cwd, save } = project(TOKENS + WEB);
  const first = await serve([], { cwd });
  const browser = browserAt(first.url);
  await browser.visit('./?token=made-up-token');
  const panels = [{ kind: 'sql', title: 'All', sql: 'SELECT count(*) AS n FROM events' }];
  await browser.visit('api/dashboards/morning', { method: 'PUT', body: { panels } });
  await first.stop();

  save(TOKENS + WEB.replace('streams:\n', 'streams:\n  shop: { logs: shop }\n'));
  await serve(['--port', first.port], { cwd });
  await expect
    .poll(async () => (await browser.visit('api/streams')).json)
    .toMatchObject([
      { name: 'shop', events: 2 },
      { name: 'web', events: 5 },
    ]);
  expect((await browser.visit('api/dashboards/morning/results/0')).json.rows).toEqual([{ n: 5 }]);
});

test("a configured dashboard's changes and the page's are both kept, live and after a restart", async () => {
  const yaml = (title, ...fields) =>
    `${WEB}dashboards:\n  ops: ${JSON.stringify({ title, panels: fields.map(board) })}\n`;
  const { cwd, save } = project(yaml('Ops', 'path'));
  let server = await serve([], { cwd });
  const shown = () =>
    expect.poll(() =>
      server.get('/api/dashboards/ops').then(({ title, panels }) => [title, ...panels.map(({ by }) => by)]),
    );
  await ask(`${server.url}/api/dashboards/ops`, { method: 'PATCH', body: { after: board('client') } });
  save(yaml('Operations', 'path'));
  await shown().toEqual(['Operations', 'path', 'client']);

  await server.stop();
  save(yaml('Wall', 'status'));
  server = await serve([], { cwd });
  await shown().toEqual(['Wall', 'client', 'status']);
});

test('an edit that needs a restart says so until it is taken back, and a mistake says its line', async () => {
  const { cwd, save } = project(WEB);
  const server = await serve([], { cwd });
  const notice = () =>
    expect.poll(async () => (await server.get('/api/streams/web/sources')).server.configuration);
  save(`${WEB}    ignore: path=/a\n    timezone: Asia/Tokyo\nretention: { age: 9d }\n`);
  await notice().toMatch(/restart streamgauge to apply the change to retention, streams\.web\.timezone\.$/);
  await expect.poll(() => server.stderr).toContain('restart streamgauge');
  save(`${WEB}    nope: 1\n`);
  await notice().toMatch(/streamgauge\.yaml:5: .*The last good configuration stays/);
  save(WEB);
  await notice().toBeUndefined();
});

test.each(['auth:\n  tokens:\n', 'auth:\n  tokens: []\n', 'auth:\n', ''])(
  'the last token stops working when %j is left',
  async (rest) => {
    const { cwd, save } = project(TOKENS + WEB);
    const { url } = await serve([], { cwd });
    const status = async (headers) => (await ask(`${url}/api/streams`, { headers })).status;
    const bearer = { authorization: 'Bearer made-up-token' };
    expect(await status(bearer)).toBe(200);
    save(rest + WEB);
    await expect.poll(() => status(bearer), { interval: 400 }).toBe(401);
    expect(await status({})).toBe(401);
  },
);

test('a value from the environment is used in SQL, and never shown', async () => {
  const fields = `    fields:\n      salted: md5(client || '\${SALT}')\n      broken: nope('\${SALT}') + "\${SALT}"\n`;
  const panel = { kind: 'sql', title: 'Salt', sql: "SELECT length('${SALT}') AS n" };
  const { cwd } = project(`${WEB}${fields}dashboards:\n  ops: ${JSON.stringify({ panels: [panel] })}\n`);
  const server = await serve([], { cwd, env: { SALT: 'made-up-salt' } });
  const text = async (path) => (await ask(`${server.url}/api/${path}`)).text;
  await expect
    .poll(() => text('streams/web/sources'))
    .toMatch(/salted = md5\(client \|\| '\$\{SALT\}'\).*cannot be computed/);
  expect(
    await server.query("SELECT DISTINCT salted = md5(client || 'made-up-salt') AS same FROM events"),
  ).toEqual([{ same: true }]);
  expect((await server.get('/api/dashboards/ops/results/0')).rows).toEqual([{ n: 12 }]);
  const paths = ['streams/web/sources', 'dashboards/ops', 'dashboards/ops/yaml', 'dashboards/ops/page'];
  expect(
    [server.stderr, ...(await Promise.all(paths.map(text)))].filter((one) => one.includes('made-up-salt')),
  ).toEqual([]);
});

test('exported YAML gives the same texts back, whatever the environment holds', async () => {
  const server = await serve([], project(WEB));
  const panels = [{ kind: 'sql', title: '$${HOME} for ${HOME}', sql: "SELECT '${HOME}' AS a" }];
  await ask(`${server.url}/api/dashboards/ops`, { method: 'PUT', body: { title: '${HOME}', panels } });
  const { text } = await ask(`${server.url}/api/dashboards/ops/yaml`);
  const { dashboards, panelSql } = await loadConfig(fileOf(text), { HOME: 'elsewhere' });
  expect([dashboards.ops, panelSql]).toMatchObject([
    { title: '${HOME}', panels: [{ panel: panels[0] }] },
    undefined,
  ]);
});

test("report takes a stream's masking, zone and ignore, and says so where no stream lists its PATH", async () => {
  const lines = ['198.51.100.7', '198.51.100.8', '203.0.113.9']
    .map((client) => hit('/', { client }))
    .join('');
  const cwd = folderOf({
    'web/access.log': lines,
    'copy/access.log': lines,
    'jobs.csv': 'time,job,n\n2026-03-03 10:00:00,a,1\n',
    'gauge.yaml': JSON.stringify({
      notify: [{ webhook: '${NOT_SET}' }],
      streams: {
        web: {
          logs: ['web', 'jobs.csv'],
          maskClients: true,
          timezone: 'Asia/Tokyo',
          ignore: 'client=198.51.100.7',
        },
        other: { logs: 'other', fields: { salted: "id || '${NOT_SET}'" } },
      },
    }),
  });
  async function report(...args) {
    const { stdout, stderr } = await run(
      ['report', ...args, '--config', 'gauge.yaml', '--json', '--html', 'page.html'],
      { cwd },
    );
    expect(stdout + readFileSync(join(cwd, 'page.html'), 'utf8')).not.toMatch(
      /198\.51\.100\.[78]|203\.0\.113\.9/,
    );
    return { ...JSON.parse(stdout), said: stderr.replace(/The dashboard is in.*\n/, '') };
  }
  expect(await report('web')).toMatchObject({ events: 2, said: '' });
  expect(await report('jobs.csv')).toMatchObject({ from: '2026-03-03T01:00:00.000Z' });
  expect(await report('copy')).toMatchObject({
    events: 2,
    said: expect.stringMatching(/no stream lists these PATHs, so the settings of "web" are used/),
  });
  expect(await report('copy', '--stream', 'web')).toMatchObject({ events: 2, said: '' });
});

test('a served stream that masks still ignores an address and a narrow network', async () => {
  const cwd = folderOf({
    'web/access.log': Array.from({ length: 40 }, (_, n) => hit('/', { client: `198.51.100.${n}` })).join(''),
    'streamgauge.yaml': `${WEB}    ignore: [client=198.51.100.3, client@=198.51.100.16/28]\n`,
  });
  const server = await serve(['--mask-clients'], { cwd });
  await expect.poll(() => server.events()).toBe(40);
  expect([
    (await server.summary('web')).events,
    await server.query('SELECT DISTINCT client FROM events'),
  ]).toEqual([23, [{ client: '198.51.100.0' }]]);
});

test("a guessed stream's fields that do not fit are passed over, and a named one's are an error", async () => {
  const { cwd } = project(`${WEB}    fields: { warm: temp > 20 }\n`);
  const report = (...args) => run(['report', 'shop', '--config', 'streamgauge.yaml', ...args], { cwd });
  const said = expect.stringMatching(/warm = temp > 20: it cannot be computed/);
  expect([await report(), await report('--stream', 'web')]).toMatchObject([
    { code: 0, stderr: said },
    { code: 1, stderr: said },
  ]);
});
