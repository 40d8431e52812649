import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { BlobServiceClient } from '@azure/storage-blob';
import { onTestFinished } from 'vitest';
import { ROOT } from '../../server/launch/setup.js';
import { fileOf } from './files.ts';
import { untilSaid, watched } from './process.ts';

export const ACCOUNT_KEY = Buffer.from('a made-up key for tests').toString('base64');

/** Microsoft's Blob Storage emulator on a free port. `stdout` holds the requests that it has had. */
export async function azurite(tls = undefined) {
  const args = [
    '--blobHost',
    '127.0.0.1',
    '--blobPort',
    '0',
    '--inMemoryPersistence',
    '--skipApiVersionCheck',
    '--disableTelemetry',
  ];
  if (tls)
    args.push(
      '--oauth',
      'basic',
      '--cert',
      fileOf(tls.cert, 'cert.pem'),
      '--key',
      fileOf(tls.key, 'key.pem'),
    );
  const child = spawn(process.execPath, [join(ROOT, 'node_modules/azurite/dist/src/blob/main.js'), ...args], {
    env: { ...process.env, AZURITE_ACCOUNTS: `account:${ACCOUNT_KEY}` },
  });
  const emulator = watched(child);
  onTestFinished(() => emulator.stop());
  const [, origin] = await untilSaid(emulator, 'stdout', /listens on (\S+)/);
  const url = `${origin}/account`;
  const connectionString = `DefaultEndpointsProtocol=${tls ? 'https' : 'http'};AccountName=account;AccountKey=${ACCOUNT_KEY};BlobEndpoint=${url}`;
  return Object.assign(emulator, { url, connectionString });
}

export async function containerOf(emulator, files) {
  const container = BlobServiceClient.fromConnectionString(emulator.connectionString).getContainerClient(
    'capture',
  );
  await container.create();
  for (const [name, content] of Object.entries(files))
    await container.getBlockBlobClient(name).uploadData(content);
  return container;
}
