import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ContainerSASPermissions } from '@azure/storage-blob';
import { expect, test, vi } from 'vitest';
import { openBlobFolder } from '../../../server/azure/blob.ts';
import { blobStorage } from '../../../server/sources/archives/blob-storage.ts';
import { DAY } from '../../../shared/time.ts';
import { captureAt, writeParquet } from '../../support/archives.ts';
import { ACCOUNT_KEY, azurite, containerOf } from '../../support/azurite.ts';
import { folderOf } from '../../support/files.ts';
import { certificate } from '../../support/certificate.ts';
import { T0 } from '../../support/lines.ts';
import { run } from '../../support/process.ts';
import { serve } from '../../support/serve.ts';

const FILES = captureAt([0, 1, 2, 3, 4].map((n) => T0 + n * DAY));

test('with a connection string or a SAS, only the blobs that are needed are downloaded, once', async () => {
  const emulator = await azurite();
  const parquet = readFileSync(await writeParquet(join(folderOf(), 'a.parquet'), 'SELECT 9 AS n'));
  const container = await containerOf(emulator, {
    ...FILES,
    'namespace/year=2026/month=04/day=01/a.parquet': parquet,
    namespace2: Buffer.from('x'),
  });
  const downloads = () => emulator.stdout.match(/GET \/account\/capture\/namespace/g)?.length ?? 0;
  const env = { AZURE_STORAGE_CONNECTION_STRING: emulator.connectionString };

  const sql = "SELECT n FROM events WHERE time::DATE = '2026-03-05'";
  expect(await run(['query', sql, `${container.url}/namespace`, '--format', 'csv'], { env })).toEqual({
    code: 0,
    stdout: 'n\n2\n',
    stderr: '',
  });
  await expect.poll(downloads).toBe(1);

  const sas = await container.generateSasUrl({
    permissions: ContainerSASPermissions.parse('rl'),
    expiresOn: new Date(Date.now() + DAY),
  });
  const cwd = folderOf({ 'streamgauge.yaml': 'data: data\nstreams: { cold: { archives: "${SAS}" } }' });
  for (let start = 0; start < 2; start++) {
    const server = await serve([], { cwd, env: { SAS: sas.replace('?', '/namespace?') } });
    expect(await server.query('SELECT sum(n) AS n, max(month) AS month FROM events')).toEqual([
      { n: 19, month: 4 },
    ]);
    const sources = JSON.stringify(await server.get('/api/streams/cold/sources'));
    await server.stop('SIGTERM');
    expect(
      sources + server.stderr + readFileSync(join(cwd, 'data/streamgauge.duckdb'), 'latin1'),
    ).not.toContain('sig=');
  }
  expect(downloads()).toBe(1 + 6);

  const wrong = {
    AZURE_STORAGE_CONNECTION_STRING: emulator.connectionString.replace(ACCOUNT_KEY, 'd3Jvbmc='),
  };
  expect(await run(['report', container.url], { env: wrong })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('cannot be listed: access is refused'),
  });
  expect((await run(['report', `${emulator.url}/nope`], { env })).stderr).toContain(
    'there is no such container',
  );
});

test('with Microsoft Entra ID, over several pages, and by a glob', async () => {
  vi.stubEnv('NODE_TLS_REJECT_UNAUTHORIZED', '0');
  const emulator = await azurite(await certificate());
  const container = await containerOf(emulator, FILES);
  const now = Math.floor(Date.now() / 1000);
  const claims = {
    aud: 'https://storage.azure.com',
    iss: 'https://sts.windows.net/made-up/',
    iat: now - 60,
    nbf: now - 60,
    exp: now + 3600,
  };
  const token = [{ alg: 'HS256', typ: 'JWT' }, claims, {}]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  const tokens = { getToken: async () => ({ token, expiresOnTimestamp: claims.exp * 1000 }) };
  const listed = async (rest) =>
    (
      await blobStorage(container.url + rest, { tokens, cache: '', pageSize: 2 }).list(
        new AbortController().signal,
      )
    ).map(({ name }) => name);

  expect(await listed('')).toEqual(Object.keys(FILES).map((name) => `${container.url}/${name}`));
  await expect.poll(() => emulator.stdout.match(/comp=list/g)).toHaveLength(3);
  expect(await listed('/namespace/*/0/2026/03/04')).toHaveLength(1);
});

test.each([
  'https://acct.dfs.core.windows.net/lake/raw/a%20b',
  'abfss://lake@acct.dfs.core.windows.net/raw/a b/',
])('%s', async (address) => {
  const { container, prefix } = await openBlobFolder(address, { tokens: { getToken: async () => null } });
  expect([container.url, prefix]).toEqual(['https://acct.blob.core.windows.net/lake', 'raw/a b']);
});

test('a blob in the archive tier is named and passed over', async () => {
  const emulator = await azurite();
  const container = await containerOf(emulator, FILES);
  const cold = Object.keys(FILES)[1];
  await container.getBlobClient(cold).setAccessTier('Archive');
  const { stdout, stderr } = await run(
    ['query', 'SELECT n FROM events ORDER BY n', container.url, '--format', 'csv'],
    { env: { AZURE_STORAGE_CONNECTION_STRING: emulator.connectionString } },
  );

  expect(stdout).toBe('n\n0\n2\n3\n4\n');
  expect(stderr).toMatch(new RegExp(`${cold}.*archive tier`));
});

test('a range lists only its own prefixes', async () => {
  const emulator = await azurite();
  const months = [0, 1, 2].flatMap((month) =>
    Array.from({ length: 400 }, (_, n) => T0 + month * 40 * DAY + n * 60_000),
  );
  const container = await containerOf(emulator, captureAt(months));
  const before = emulator.stdout.length;
  const { stdout } = await run(
    [
      'query',
      "SELECT count(*) AS n FROM events WHERE time BETWEEN '2026-04-12 10:00' AND '2026-04-12 10:09:30'",
      container.url,
      '--format',
      'csv',
    ],
    { env: { AZURE_STORAGE_CONNECTION_STRING: emulator.connectionString } },
  );

  expect(stdout).toBe('n\n10\n');
  const listed = decodeURIComponent(emulator.stdout.slice(before)).match(/GET .*comp=list.*/g);
  expect(listed.filter((line) => /2026\/04/.test(line))).not.toEqual([]);
  expect(listed.filter((line) => /2026\/03\/\d/.test(line))).toEqual([]);
});
