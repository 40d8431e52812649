import { spawnSync } from 'node:child_process';
import { appendFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { loadConfig } from '../../server/config/load.ts';
import { fileOf, folderOf } from '../support/files.ts';
import { Follower } from '../support/follower.ts';
import { hits } from '../support/lines.ts';
import { run } from '../support/process.ts';

const TEXT = hits(3, '/');
const PATHS = ['/0', '/1', '/2'];
// Node cannot write the last three, so they are TEXT as the programs zstd, xz and bzip2 packed it.
const PACKED = {
  gz: gzipSync(TEXT),
  zst: Buffer.from(
    'KLUv/QRYrQIAgsURGIBL0gFz7vnjCA9oImS4oC3Tzhwb5yIAA1cAXbUEaRyIgkiF+OUfqVVLnHPgxlMwEBn/Ab55c83gPksOhAlesLCwdXUdoQEDAAEpAtNZZlE4A2/Tx/Q=',
    'base64',
  ),
  xz: Buffer.from(
    '/Td6WFoAAATm1rRGAgAhARYAAAB0L+Wj4AEBAFZdABiOQoh0t0nuvTpvvOHAwUpZ6jpR2ch8krYVYnPSj7ssRohzUv1kfTvDjuTsXLXl0hVKtdFa06bCAYephRGldmQx08MfDScYImMxNlc2AforZF6yb8AAAAAAhMJg+QMZXOgAAXKCAgAAAG5TkOSxxGf7AgAAAAAEWVo=',
    'base64',
  ),
  bz2: Buffer.from(
    'QlpoOTFBWSZTWTBfAsAAAFVfgEAQUAv5MALCVAomABAAIACKFf6qno1T0Q0DTIZBtUyRoB6gAGKzB8QhzYtlVnWJlDBDKilJQmjBKy+ORmIJpEQhihqWjmY452TKispIki4u8q6JSqvRkxRRo1eF13pVqhsls4fW7dwsq/i7kinChIGC+BYA',
    'base64',
  ),
};

describe.each(Object.entries(PACKED))('%s', (ending, bytes) => {
  test('is read under any name, in several parts, and from standard input', async () => {
    expect(await new Follower(fileOf(Buffer.concat([bytes, bytes]), 'any name é')).settle()).toEqual([
      ...PATHS,
      ...PATHS,
    ]);
    expect(
      (await run(['query', 'SELECT count(*) AS n FROM events', '-', '--format', 'csv'], { input: bytes }))
        .stdout,
    ).toBe('n\n3\n');
  });

  test('half written, it is named; whole, each line counts once', async () => {
    const file = fileOf(bytes.subarray(0, -12));
    const follower = new Follower(file);
    await follower.settle();
    expect(follower.status[0].note).toMatch(/the archive ends early/);
    appendFileSync(file, bytes.subarray(-12));
    expect(await follower.settle()).toEqual(PATHS);
  });

  test('a log that is compressed after it was read does not count again', async () => {
    const log = fileOf(hits(2, '/'));
    const follower = new Follower(dirname(log));
    await follower.settle();
    writeFileSync(`${log}.1.${ending}`, bytes);
    renameSync(log, `${dirname(fileOf(''))}/gone`);
    expect(await follower.settle()).toEqual(PATHS);
  });
});

test('an xz file with a SHA-256 check goes to the program xz, and is named if there is none', async () => {
  const file = fileOf(spawnSync('xz', ['--check=sha256'], { input: TEXT }).stdout);
  expect(await new Follower(file).settle()).toEqual(PATHS);
  expect((await run(['report', file], { env: { PATH: '' } })).stderr).toContain(
    'the program xz did not unpack it',
  );
});

test('the configuration may be compressed too', async () => {
  expect(await loadConfig(fileOf(gzipSync('port: 1')), {})).toMatchObject({ port: 1 });
});

test('a small archive that unpacks to gigabytes is refused', async () => {
  // 45 MB of one letter.
  const part = Buffer.from('QlpoOTFBWSZTWXB2BjoBWKsBIKAAEAAACCAAMMwFKaZSSFJsVJIUni7kinChIODsDHQ=', 'base64');
  const { stderr } = await run(['report', fileOf(Buffer.concat([PACKED.bz2, ...Array(100).fill(part)]))]);
  expect(stderr).toContain('unpacks to more than the limit');
});

/** A zstd frame whose window is 2 to the power `windowLog` bytes, with so many blocks of 128 kB of one letter. */
function zstdOfOneLetter(windowLog, blocks) {
  const block = (last) => Buffer.from([2 | last, 0, 16, 0x61]);
  return Buffer.concat([
    Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0, (windowLog - 10) << 3]),
    ...Array(blocks - 1).fill(block(0)),
    block(1),
  ]);
}

test.each([
  ['unpacks to gigabytes', zstdOfOneLetter(17, 20_000), 'unpacks to more than the limit'],
  ['asks for a window of a gigabyte', zstdOfOneLetter(30, 1), 'a window of more than the limit of 128 MB'],
])('a zstd file that %s is refused', async (_, frame, reason) => {
  const { stderr } = await run(['report', fileOf(Buffer.concat([PACKED.zst, frame]))]);
  expect(stderr).toContain(reason);
});

test('files in a tar are read like a folder, and one that unpacks to too much is refused', async () => {
  const folder = folderOf({
    'in/a.log': hits(3, '/a'),
    'in/b.log.gz': gzipSync(hits(4, '/b')),
    'bomb/zeros.log': Buffer.alloc(400e6),
  });
  for (const name of ['in', 'bomb'])
    expect(
      spawnSync(
        'tar',
        ['-cjf', join(folder, `${name}.tar.bz2`), '-C', folder, name]
          .with(0, name === 'in' ? '-czf' : '-cjf')
          .with(1, join(folder, name === 'in' ? 'in.tgz' : 'bomb.tar.bz2')),
      ).status,
    ).toBe(0);
  expect(await new Follower(join(folder, 'in.tgz')).finish()).toHaveLength(7);
  const bomb = new Follower(join(folder, 'bomb.tar.bz2'));
  await bomb.finish();
  expect([...bomb.warnings].join()).toMatch(/limit/);
});
