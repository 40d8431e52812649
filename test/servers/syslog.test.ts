import { spawn, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { folderOf } from '../support/files.ts';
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

test.each([
  ['udp', 'RSYSLOG_TraditionalForwardFormat', 'traditional'],
  ['tcp', 'RSYSLOG_ForwardFormat', 'traditional'],
  ['tcp', 'RSYSLOG_SyslogProtocol23Format', 'octet-counted'],
])('a real rsyslog forwards over %s as %s, with %s framing', async (protocol, template, framing) => {
  const [port, scratch] = [await freePort(), folderOf()];
  const socket = join(scratch, 'socket');
  const server = await serve(['--syslog', String(port)]);
  const cwd = folderOf({
    'rsyslog.conf': `global(localHostname="web2")
      module(load="imuxsock" SysSock.Use="off")
      input(type="imuxsock" Socket="${socket}")
      local3.* action(type="omfwd" target="127.0.0.1" port="${port}" protocol="${protocol}" template="${template}" TCP_Framing="${framing}")\n`,
  });
  const rsyslog = watched(
    spawn('rsyslogd', ['-n', '-iNONE', '-f', join(cwd, 'rsyslog.conf')], {
      env: { ...process.env, TZ: 'UTC' },
    }),
  );
  onTestFinished(() => rsyslog.stop());
  await expect.poll(() => existsSync(socket)).toBe(true);
  spawnSync('logger', ['-u', socket, '-t', 'shop', '-p', 'local3.err'], {
    input: 'order 1 failed\norder 2 failed for café\n',
  });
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
