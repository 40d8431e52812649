import { appendFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { iso } from '../../shared/time.ts';
import { fileOf, folderOf } from '../support/files.ts';
import { hit, hits, IIS_HEADER, iisHit, T0 } from '../support/lines.ts';
import { run, start } from '../support/process.ts';
import { receiving } from '../support/receiver.ts';
import { serve } from '../support/serve.ts';

test('every line counts once through kills of either end, rotations and a rewrite', async () => {
  const random = new Random(1);
  const [folder, data] = [folderOf({ 'access.log': '', 'app.log': '' }), folderOf()];
  const [log, env] = [join(folder, 'access.log'), { STREAMGAUGE_SENDER_TOKEN: 'made-up' }];
  let server = await serve(['--receive', '--data', data], { env });
  const send = () => start(['send', folder, '--follow', '--to', server.url, '--source', 'web1'], { env });
  let [sender, written, content] = [send(), 0, ''];
  onTestFinished(() => sender.stop());
  const counts = async (stream, field) =>
    Object.values(
      (
        await server
          .query(`SELECT count(*) AS n, count(DISTINCT ${field}) AS d FROM events`, stream)
          .catch(() => [{}])
      )[0],
    );
  for (let step = 0; step < 12; step++) {
    const lines = hits(300, `/${step}/`, { time: T0 + step * 10_000 });
    appendFileSync(log, lines);
    appendFileSync(join(folder, 'app.log'), `${iso(T0 + step)} INFO step ${step}\n`);
    [written, content] = [written + 300, content + lines];
    await sleep(random.below(700));
    if (step % 4 === 1) sender = await sender.stop().then(send);
    if (step % 5 === 2)
      server = await server
        .stop()
        .then(() => serve(['--receive', '--data', data, '--port', server.port], { env }));
    if (step % 4 === 0) [content] = ['', renameSync(log, `${log}.${9 - step / 4}`)];
  }
  await expect.poll(() => counts('logs', 'path')).toEqual([written, written]);
  writeFileSync(
    `${log}.tmp`,
    content.slice(content.indexOf('\n') + 1) + hit('/last', { time: T0 + 200_000 }),
  );
  renameSync(`${log}.tmp`, log);
  await expect.poll(() => counts('logs', 'path')).toEqual([written + 1, written + 1]);
  await expect.poll(() => counts('app', 'message')).toEqual([12, 12]);
  expect((await server.get('/api/streams/logs/sources')).inputs).toMatchObject([
    { name: 'web1', lastContact: expect.any(Number), clockError: expect.any(Number) },
    { name: 'web1', format: 'send (app)' },
  ]);
});

test('without --follow it sends what is new and ends, and a wrong token is named', async () => {
  const { url, stream } = await receiving({ tokens: { sender: 'made-up' } });
  const log = fileOf(IIS_HEADER + iisHit('/a'));
  const send = (token) => run(['send', log, '--to', url], { env: { STREAMGAUGE_SENDER_TOKEN: token } });
  expect(await send('wrong')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('STREAMGAUGE_SENDER_TOKEN'),
  });
  await send('made-up');
  appendFileSync(log, iisHit('/b'));
  expect([(await send('made-up')).stdout, stream.events]).toEqual([
    expect.stringMatching(/^Sent 1 event to/),
    2,
  ]);
});
