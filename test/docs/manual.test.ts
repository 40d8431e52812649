import { execFile } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { loadConfig } from '../../server/config/load.ts';
import { fileOf, folderOf } from '../support/files.ts';
import { hits } from '../support/lines.ts';
import { run, start } from '../support/process.ts';
import { serve } from '../support/serve.ts';

const ROOT = join(import.meta.dirname, '../..');

const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

const textOf = (page) => readFileSync(join(ROOT, page), 'utf8');

const blocks = (language) =>
  PAGES.flatMap((page) =>
    [...textOf(page).matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 'gs'))].map(([, text]) => [
      page,
      text,
    ]),
  );

const commands = (program) =>
  blocks('sh').flatMap(([page, text]) =>
    [
      ...text.replaceAll('\\\n', '').matchAll(new RegExp(`^${program}\\b(?:"[^"]*"|'[^']*'|[^\n#])*`, 'gm')),
    ].map(([command]) => [page, command.trim()]),
  );

const wordsOf = (command) =>
  command
    .match(/(?:"[^"]*"|'[^']*'|\S)+/g)
    .map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, '$1$2'))
    .slice(1);

test.each(PAGES)('the links in %s lead somewhere', (page) => {
  const anchorsOf = (target) =>
    [...textOf(target).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...textOf(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].filter(
    ([, file, anchor]) => {
      const target = join(dirname(page), file || basename(page));
      return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});

test('the files that the architecture names exist', () => {
  const files = ['server', 'shared', 'client', 'test'].flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true }).map(
      (name) => `/${folder}/${name.replaceAll('\\', '/')}`,
    ),
  );
  const named = [...textOf('docs/architecture.md').matchAll(/`([\w/.-]+(?:\.ts|\.svelte|(?=\/`)))\/?`/g)].map(
    ([, name]) => name,
  );
  expect(
    named.filter((name) => !files.some((file) => file.endsWith(`/${name}`) || file.startsWith(`/${name}/`))),
  ).toEqual([]);
});

const SECRETS = [
  [/CONNECTION_STRING/, 'Endpoint=sb://localhost;SharedAccessKeyName=a;SharedAccessKey=b;EntityPath=hub'],
  [/SMTP/, 'smtp://localhost'],
  [/HOOK|URL/, 'https://localhost/made-up'],
  [/./, 'made-up-made-up-made-up-made-up-'],
];

test.each(blocks('yaml'))('a configuration in %s is valid', async (_, text) => {
  const env = Object.fromEntries(
    [...text.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => [
      name,
      SECRETS.find(([pattern]) => pattern.test(name))[1],
    ]),
  );
  const isOfOneStream = /^(panels|roles|sinks|search|eventHub):/.test(text);
  const whole = isOfOneStream ? `streams:\n  one:\n    logs: logs\n${text.replace(/^/gm, '    ')}` : text;
  await expect(loadConfig(fileOf(whole, 'streamgauge.yaml'), env)).resolves.toHaveProperty('streams');
});

/** These would reach a service. They are held to their command's flags here, and run against stand-ins in their own tests. */
const NEEDS_A_SERVICE = /^streamgauge (export|migrate|test-notify|send --keywords)/;

/** A folder with what the manual's commands name, and those names as they are in it. */
function machine() {
  const lines = hits(3, '/')
    .replaceAll('\n', ' "-" "-" 1\n')
    .replace(/( "[^"]*" "[^"]*") "-" "-"/g, '$1');
  const cwd = folderOf({
    'var/log/nginx/access.log': lines,
    'var/log/shop/app.log': '2026-03-03 10:00:00 ERROR it broke\n',
    'logs/access.log': lines,
    'var/lib/docker/containers/stored.jsonl': '{"Config":{"Env":["PASSWORD=made-up"]}}\n'.repeat(3),
    'capture/readings.csv': 'time,Temp\n2026-03-03T10:00:00Z,20\n',
    'readings.csv': 'time,Temp\n2026-03-03T10:00:00Z,20\n',
  });
  const env = { XDG_DATA_HOME: cwd, LOCALAPPDATA: cwd, HOME: cwd };
  const local = (word) => word.replace(/^\/(?=var|srv|backups)/, '').replace('0.0.0.0', '127.0.0.1');
  return { cwd, env, local };
}

const receiver = () =>
  serve([], {
    cwd: folderOf({
      'streamgauge.yaml': 'streams: { logs: &all { receive: true }, web: *all, fleet: *all }',
    }),
  });

test.each([...new Map(commands('streamgauge').map(([page, command]) => [command, page]))])(
  '%s',
  async (command) => {
    const { local, ...options } = machine();
    const args = wordsOf(command).map(local);
    if (NEEDS_A_SERVICE.test(command)) {
      const { stdout } = await run([args[0], '--help']);
      expect(stdout).toContain(`streamgauge ${args[0]}`);
      expect(args.filter((word) => word.startsWith('--') && !stdout.includes(`${word} `))).toEqual([]);
    } else if (args[0] === 'send') {
      const server = await receiver();
      const sender = start(
        args.map((word) => word.replace('http://gauge:7070', server.url)),
        options,
      );
      onTestFinished(() => sender.stop());
      await expect
        .poll(async () => (await server.get('/api/streams')).map(({ events }) => events))
        .toContain(3);
    } else if (args[0] === 'erase') {
      const server = await serve(args.slice(3), options);
      await expect.poll(server.events).toBe(3);
      expect(await run(args, { ...options, input: 'y\n' })).toMatchObject({ code: 0 });
    } else if (/^(report|inspect|query|backup|--version)$/.test(args[0])) {
      if (args[0] === 'backup') await (await serve(args.slice(2), options)).stop('SIGTERM');
      expect(await run(args, options)).toMatchObject({ code: 0 });
    } else {
      expect(await (await serve(args, options)).get('/healthz')).toEqual({ status: 'ok' });
    }
  },
);

test("the manual's requests are answered", async () => {
  const [server, { cwd }] = [await receiver(), machine()];
  await fetch(`${server.url}/api/streams/logs/events`, { method: 'POST', body: hits(3, '/') });
  for (const [, command] of commands('curl')) {
    const args = wordsOf(command)
      .map((word) => word.replace(/(http:\/\/gauge|localhost):7070/, server.url))
      .map((word) => word.replace(/^Authorization.*/, 'Accept: */*'));
    const { stdout } = await promisify(execFile)(
      'curl',
      ['-s', '--noproxy', '*', '-w', ' %{http_code}', ...args],
      { cwd },
    );
    expect(stdout, command).toMatch(/ 20\d$/);
  }
});
