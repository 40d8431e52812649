import { counted } from '../../shared/numbers.ts';
import { warn } from '../app/console.ts';
import { configuredStream } from '../app/configured-stream.ts';
import { readOnce } from '../app/read-once.ts';
import type { ReadFlags } from '../app/sources.ts';
import { causeOf, UsageError, UserError } from '../runtime/errors.ts';
import { databaseAt, type Database } from '../sinks/database/connect.ts';
import { exportTo, type Destination } from '../sinks/database/write.ts';

export async function exportQuery(
  sql: string,
  paths: string[],
  flags: ReadFlags & Destination & { to: string },
): Promise<void> {
  if (flags.mode && (flags.mode === 'key') !== Boolean(flags.key))
    throw new UsageError('--mode key and --key go together.');
  let database: Database;
  try {
    database = databaseAt(flags.to, process.env);
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
  return readOnce(await configuredStream(paths, flags), { sql }, async (stream, signal) => {
    const destination = { ...flags, sql, onOmit: (note: string) => warn(`${flags.table}: ${note}.`) };
    const rows = await exportTo(database, destination, () => stream.query(sql, { signal })).catch(
      (error: unknown) => {
        throw new UserError(`Nothing was written to ${database.name}: ${causeOf(error)}.`);
      },
    );
    console.log(`Wrote ${counted(rows, 'row')} to ${flags.table}.`);
  });
}
