import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { fileOf, folderOf } from '../support/files.ts';
import { hit } from '../support/lines.ts';
import { nginx } from '../support/nginx.ts';
import { freePort } from '../support/ports.ts';
import { watched } from '../support/process.ts';
import { serve } from '../support/serve.ts';

test("a real nginx's access log comes by syslog", async () => {
  const port = await freePort();
  const server = await serve(['--syslog', String(port)]);
  const { site } = await nginx(
    `location /shop { access_log syslog:server=127.0.0.1:${port}; return 418; }`,
    folderOf(),
  );
  for (let n = 0; n < 50; n++) await fetch(`${site}/shop?n=${n}`);
  await expect
    .poll(() =>
      server.query(
        'SELECT path, status, count(*) AS n, count(DISTINCT query) AS queries, count(log_source) AS named FROM events GROUP BY ALL',
      ),
    )
    .toEqual([{ path: '/shop', status: 418, n: 50, queries: 50, named: 50 }]);
});

/** A server, and a daemon that forwards to it what `log` is given. `start` is given the daemon's socket and the server's port. */
async function behind(TZ, start) {
  const [port, socket] = [await freePort(), join(folderOf(), 'socket')];
  const server = await serve(['--syslog', String(port)]);
  const daemon = watched(start(socket, port, { ...process.env, TZ }));
  onTestFinished(() => daemon.stop());
  await expect.poll(() => existsSync(socket) || daemon.stderr).toBe(true);
  const log = (tag, input) =>
    spawnSync('logger', ['-u', socket, '-t', tag, '-p', 'local3.err'], {
      input,
      env: { ...process.env, TZ },
    });
  return { server, log };
}

const behindRsyslog = (protocol, template, framing, TZ = 'UTC') =>
  behind(TZ, (socket, port, env) => {
    const config = `global(localHostname="web2")
      module(load="imuxsock" SysSock.Use="off")
      input(type="imuxsock" Socket="${socket}")
      local3.* action(type="omfwd" target="127.0.0.1" port="${port}" protocol="${protocol}" template="${template}" TCP_Framing="${framing}")\n`;
    return spawn('rsyslogd', ['-n', '-iNONE', '-f', fileOf(config, 'rsyslog.conf')], { env });
  });

/** Debian's syslog-ng cannot be installed beside rsyslog, so its packages are unpacked into a folder. */
function unpackedSyslogNg() {
  const root = folderOf();
  execFileSync('apt-get', ['download', 'syslog-ng-core', 'libivykis0', 'libnet1', 'libpcre3', 'libwrap0'], {
    cwd: root,
    stdio: 'pipe',
  });
  for (const name of readdirSync(root)) execFileSync('dpkg', ['-x', name, '.'], { cwd: root });
  return root;
}

const behindSyslogNg = (destination) =>
  behind('Europe/Paris', (socket, port, given) => {
    const root = unpackedSyslogNg();
    const config = `@version: current
      options { use-dns(no); };
      log { source { unix-dgram("${socket}"); }; destination { ${destination}("127.0.0.1" port(${port}) transport("tcp")); }; };\n`;
    const folders = (name) =>
      readdirSync(root, { recursive: true })
        .filter((path) => path.includes(name))
        .map((path) => join(root, dirname(path)));
    const args = [
      '-F',
      '--no-caps',
      '-f',
      fileOf(config, 'syslog-ng.conf'),
      '--module-path',
      folders('libafsocket.so')[0],
    ];
    const state = ['-R', '-p', '-c'].flatMap((flag) => [flag, join(root, flag.slice(1))]);
    const env = {
      ...given,
      LD_LIBRARY_PATH: [...new Set(folders('.so.'))].join(':'),
    };
    return spawn(join(root, 'usr/sbin/syslog-ng'), [...args, ...state], { env });
  });

test.each([
  ['udp', 'RSYSLOG_TraditionalForwardFormat', 'traditional'],
  ['tcp', 'RSYSLOG_ForwardFormat', 'traditional'],
  ['tcp', 'RSYSLOG_SyslogProtocol23Format', 'octet-counted'],
])('a real rsyslog forwards over %s as %s, with %s framing', async (protocol, template, framing) => {
  const { server, log } = await behindRsyslog(protocol, template, framing);
  log('shop', 'order 1 failed\norder 2 failed for café\n');
  await expect
    .poll(() => server.query('SELECT message, event_outcome, log_source FROM events ORDER BY message'))
    .toEqual(
      ['order 1 failed', 'order 2 failed for café'].map((message) => ({
        message,
        event_outcome: 'error',
        log_source: 'web2',
      })),
    );
});

test.each([
  ["rsyslog's RFC 5424", () => behindRsyslog('tcp', 'RSYSLOG_SyslogProtocol23Format', 'traditional')],
  [
    "rsyslog's RFC 3164, in Paris",
    () => behindRsyslog('udp', 'RSYSLOG_TraditionalForwardFormat', 'traditional', 'Europe/Paris'),
  ],
  ["syslog-ng's RFC 5424", () => behindSyslogNg('syslog')],
  ["syslog-ng's RFC 3164, in Paris", () => behindSyslogNg('network')],
])('requests, JSON requests and messages come through a real %s', async (_, start) => {
  const { server, log } = await start();
  log('nginx', `starting up\n${hit('/text', { time: Date.now() })}`);
  log('api', `${JSON.stringify({ method: 'GET', path: '/json', status: 502 })}\n`);
  const found = async () => (await server.get('/api/search')).events;
  await expect
    .poll(async () => (await found()).map(({ fields }) => fields.path ?? fields.message).sort())
    .toEqual(['/json', '/text', 'starting up']);
  for (const { time } of await found())
    expect(Math.abs(Date.parse(time) - Date.now())).toBeLessThan(5 * 60_000);
});

test.each(['SOCK_DGRAM', 'SOCK_STREAM'])(
  "Python's SysLogHandler over %s gives one event for each call",
  async (kind) => {
    const port = await freePort();
    const server = await serve(['--syslog', String(port)]);
    const program = `import logging, logging.handlers, socket
handler = logging.handlers.SysLogHandler(('127.0.0.1', ${port}), socktype=socket.${kind})
logging.basicConfig(handlers=[handler], level=logging.INFO, format='%(message)s')
logging.info('started')
def charge(): return {}['card']
try: charge()
except KeyError: logging.exception('payment failed')
logging.warning('slow')`;
    execFileSync('python3', [fileOf(program, 'pay.py')]);
    await expect
      .poll(() =>
        server.query('SELECT message, event_outcome, exception FROM events ORDER BY message').catch(String),
      )
      .toEqual([
        { message: 'payment failed', event_outcome: 'error', exception: 'KeyError' },
        { message: 'slow', event_outcome: 'warning', exception: null },
        { message: 'started', event_outcome: 'ok', exception: null },
      ]);
  },
);
