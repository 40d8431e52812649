import { constants, existsSync } from 'node:fs';
import { copyFile, mkdir, rename, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { interruption } from '../app/process.ts';
import { findData, type ServeFlags } from '../app/settings.ts';
import { askServer } from '../maintenance/requests.ts';
import { causeOf, UserError } from '../runtime/errors.ts';
import { isServed, openUnlessServed, STORE_FILE } from '../store/duckdb/open.ts';

export async function backup(target: string, paths: string[], flags: ServeFlags): Promise<void> {
  // With --data there is no need for the configuration, nor for the secrets that it names.
  const { data, store } = flags.data ? { data: resolve(flags.data) } : await findData(paths, flags);
  if (store) throw new UserError("These events are in ClickHouse: use ClickHouse's own BACKUP.");
  const [folder, signal] = [resolve(target), interruption()];
  const file = join(folder, STORE_FILE);
  if (existsSync(file)) throw new UserError(`${folder} holds a store already: back up into a new folder.`);

  const take = async (copy: string) => {
    try {
      await mkdir(folder, { recursive: true, mode: 0o700 });
      await copyFile(copy, `${file}.part`, constants.COPYFILE_FICLONE);
      await rename(`${file}.part`, file);
    } catch (error) {
      await rm(`${file}.part`, { force: true }).catch(() => {});
      throw new UserError(`The backup cannot be written to ${folder}: ${causeOf(error)}.`);
    }
  };

  const own = await openUnlessServed(data);
  if (own) {
    const copy = join(data, 'backup.copy');
    await own
      .backUp(copy)
      .then(() => take(copy))
      .finally(() => Promise.all([own.close(), rm(copy, { force: true })]));
  } else {
    await askServer(data, ['backup', ''], take, () => isServed(data), signal);
  }
  console.log(
    `Backed up ${data} to ${folder}. To restore, serve with --data ${folder}, or with a copy of that folder.`,
  );
}
