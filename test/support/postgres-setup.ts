import { execFileSync, spawn } from 'node:child_process';
import { chownSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { certificate } from './certificate.ts';
import { freePort } from './ports.ts';
import { untilSaid, watched } from './process.ts';

/** PostgreSQL refuses to run as root. */
const OWNER = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : undefined;

/** `postgres` comes in freely; every other user needs TLS and a password. */
const ACCESS = 'host all postgres 127.0.0.1/32 trust\nhostssl all all 127.0.0.1/32 scram-sha-256\n';

function installedPrograms() {
  try {
    return execFileSync('pg_config', ['--bindir'], { encoding: 'utf8' }).trim();
  } catch (cause) {
    throw new Error('Install PostgreSQL, with pg_config on the PATH.', { cause });
  }
}

/** Starts the PostgreSQL that is installed, on a new data folder and a free port. */
export default async function (project) {
  const programs = installedPrograms();
  const [{ cert, key }, port] = await Promise.all([certificate(), freePort()]);
  const folder = mkdtempSync(join(tmpdir(), 'streamgauge-postgres-'));
  const handOver = (path) => OWNER && chownSync(path, OWNER.uid, OWNER.gid);
  const options = { ...OWNER, cwd: tmpdir() };

  handOver(folder);
  execFileSync(
    join(programs, 'initdb'),
    ['-D', folder, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync'],
    options,
  );
  for (const [name, text] of Object.entries({
    'server.crt': cert,
    'server.key': key,
    'pg_hba.conf': ACCESS,
  })) {
    writeFileSync(join(folder, name), text, { mode: 0o600 });
    handOver(join(folder, name));
  }

  const server = watched(
    spawn(
      join(programs, 'postgres'),
      ['-D', folder, '-h', '127.0.0.1', '-p', `${port}`, '-k', '', '-l'],
      options,
    ),
  );
  await untilSaid(server, 'stderr', /ready to accept connections/);
  project.provide('postgres', { url: `postgres://postgres@127.0.0.1:${port}/postgres`, port, cert });
  return async () => {
    await server.stop('SIGINT');
    rmSync(folder, { recursive: true });
  };
}
