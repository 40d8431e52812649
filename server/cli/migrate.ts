import { resolve } from 'node:path';
import { counted } from '../../shared/numbers.ts';
import { UsageError } from '../errors.ts';
import { copyStore } from '../store/copy.ts';
import { clearProgress, showProgress } from './console.ts';
import { interruption } from './lifetime.ts';
import { settle, type ServeFlags } from './settings.ts';

/** The data folder is the one that `serve` would use with the same arguments. */
export async function migrate(paths: string[], flags: ServeFlags): Promise<void> {
  const { store, data = flags.data && resolve(flags.data) } = await settle(paths, flags, process.env);
  if (!store) throw new UsageError('Say where to copy to, with --store or with store in the configuration.');
  if (!data)
    throw new UsageError('Say what to copy, with --data, or with the PATHs or configuration that you serve.');
  const signal = interruption();
  try {
    for await (const { stream, events, share, done } of copyStore(data, store, process.env)) {
      clearProgress();
      if (done) console.log(`${stream} is copied, and has ${counted(events, 'event')}.`);
      else showProgress(share, `${stream}: ${counted(events, 'event')}`);
      signal.throwIfAborted();
    }
  } finally {
    clearProgress();
  }
}
