import { spawn } from 'node:child_process';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { folderOf } from '../support/files.ts';
import { busy } from '../support/lines.ts';
import { freePort } from '../support/ports.ts';
import { watched } from '../support/process.ts';
import { serve } from '../support/serve.ts';

test('a real Alertmanager holds an episode while it fires', async () => {
  const address = `127.0.0.1:${await freePort()}`;
  const cwd = folderOf({
    'alertmanager.yml': 'route: { receiver: none }\nreceivers: [{ name: none }]\n',
    'access.log': busy(520, 290) + busy(290, 270, 5),
    'streamgauge.yaml': `notify: { alertmanager: "http://${address}" }\nstreams: { web: { logs: access.log } }`,
  });
  const flags = [
    '--config.file=alertmanager.yml',
    '--storage.path=state',
    `--web.listen-address=${address}`,
    '--cluster.listen-address=',
  ];
  const alertmanager = watched(spawn('prometheus-alertmanager', flags, { cwd }));
  onTestFinished(() => alertmanager.stop());
  const active = () => expect.poll(async () => (await fetch(`http://${address}/api/v2/alerts`)).json());
  await active().toEqual([]);

  await serve([], { cwd });
  await active().toMatchObject([
    {
      labels: { alertname: '5xx', severity: 'critical', stream: 'web' },
      annotations: { summary: expect.stringContaining('/api/checkout') },
    },
  ]);
  appendFileSync(join(cwd, 'access.log'), busy(270, 0));
  await active().toEqual([]);
});
