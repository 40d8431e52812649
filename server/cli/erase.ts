import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { counted } from '../../shared/numbers.ts';
import { warn } from '../app/console.ts';
import { erasableStreams } from '../app/erasable.ts';
import { interruption } from '../app/process.ts';
import { findData, settle, type ServeFlags } from '../app/settings.ts';
import {
  answerErasure,
  OUT_OF_REACH,
  readFilters,
  type ErasureAnswer,
  type ErasureRequest,
} from '../maintenance/erase.ts';
import { askServer } from '../maintenance/requests.ts';
import { UsageError, UserError } from '../runtime/errors.ts';
import { isServed, openUnlessServed } from '../store/duckdb/open.ts';
import { openStore } from '../store/open.ts';

interface EraseFlags extends ServeFlags {
  where?: string[];
  stream?: string;
  yes?: boolean;
}

async function isConfirmed(): Promise<boolean> {
  process.stderr.write('This cannot be undone. Erase them? [y/N] ');
  for await (const line of createInterface({ input: process.stdin })) return /^y(es)?$/i.test(line.trim());
  process.stderr.write('\n');
  throw new UsageError('Nothing was erased. To erase with no question, add --yes.');
}

export async function erase(paths: string[], flags: EraseFlags): Promise<void> {
  const { where = [], stream } = flags;
  try {
    readFilters(where);
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
  // With --data alone there is no need for the configuration, nor for the secrets that it names.
  const isPlain = flags.data !== undefined && flags.config === undefined && flags.store === undefined;
  const { streams: configs = {}, store: url } = isPlain ? {} : await settle(paths, flags, process.env);
  const data = isPlain ? resolve(flags.data!) : url ? '' : (await findData(paths, flags)).data;

  async function ask(isDryRun: boolean): Promise<ErasureAnswer> {
    const request: ErasureRequest = { where, stream, isDryRun };
    const store = url ? await openStore({ store: url, data }) : await openUnlessServed(data);
    if (store)
      return erasableStreams(store, configs, warn)
        .then((all) => answerErasure(all, request))
        .finally(() => store.close());
    const take = async (file: string) => JSON.parse(await readFile(file, 'utf8')) as ErasureAnswer;
    return askServer(data, ['erasure', JSON.stringify(request)], take, () => isServed(data), interruption());
  }

  const found = await ask(true);
  for (const { stream, erased } of found) console.log(`${stream}: ${counted(erased, 'event')} to erase`);
  if (found.every(({ erased }) => erased === 0))
    console.log('Rejected lines, episodes and archives may still name them.');
  if (!flags.yes && !(await isConfirmed())) throw new UserError('Nothing was erased.');
  for (const { stream, erased, rejections } of await ask(false))
    console.log(`${stream}: erased ${counted(erased, 'event')} and ${counted(rejections, 'rejected line')}`);
  console.log(`This cannot reach:\n${OUT_OF_REACH.map((place) => `- ${place}`).join('\n')}`);
}
