import { expect, test } from 'vitest';
import { iso, MINUTE } from '../../shared/time.ts';
import { T0 } from '../support/lines.ts';
import { scannedSite } from '../support/site.ts';
import { streamOf } from '../support/store.ts';
import { ask, webOver } from '../support/web.ts';

async function askerOf(rows) {
  const { url } = await webOver(await streamOf(rows));
  return async (path) => (await ask(`${url}/api/streams/logs/${path}`)).json;
}

test('what is different: the cause first, and no id, restatement or repeat', async () => {
  const trouble = (row) => row.upstream_addr === '10.0.0.2:8080' && { status: 504 };
  const always = ({ status, upstream_addr }, random) => ({
    request_id: String(random.next()),
    upstream_status: String(status),
    zone: upstream_addr && `zone-${upstream_addr[7]}`,
  });
  const get = await askerOf(scannedSite(1, T0, { onset: MINUTE, length: 5 * MINUTE, trouble, always }));
  expect(await get('explain?range=all&f=status=504')).toMatchObject([
    { field: 'upstream_addr', value: '10.0.0.2:8080', share: 1 },
  ]);
  expect(await get('explain?range=all&f=status=418')).toEqual([]);
});

test('a period with no filter is compared with the time before it', async () => {
  const rows = Array.from({ length: 600 }, (_, n) => ({
    time: T0 + n * 1000,
    version: n < 540 ? '1.0' : '1.1',
    shard: n % 3,
  }));
  const get = await askerOf(rows);
  expect(await get(`explain?from=${iso(T0 + 9 * MINUTE)}&to=${iso(T0 + 10 * MINUTE)}`)).toMatchObject([
    { field: 'version', value: '1.1', restShare: 0 },
  ]);
});

test('scanners are listed, and visitors who meet a broken link are not', async () => {
  const get = await askerOf(scannedSite(1, T0, { onset: 0, length: 0 }));
  expect((await get('scans?range=all')).map(({ client }) => client).sort()).toEqual(
    [0, 1, 2].map((n) => `203.0.113.${n}`),
  );
});
