import { counted } from '../../shared/numbers.ts';
import { clearProgress, showProgress } from '../app/console.ts';
import { interruption } from '../app/process.ts';
import { findData, type ServeFlags } from '../app/settings.ts';
import { UsageError } from '../runtime/errors.ts';
import { SERVER_STREAM } from '../store/collection.ts';
import { copyStore } from '../store/copy.ts';

export async function migrate(paths: string[], flags: ServeFlags): Promise<void> {
  const { store, data } = await findData(paths, flags);
  if (!store) throw new UsageError('Say where to copy to, with --store or with store in the configuration.');
  const signal = interruption();
  try {
    for await (const { stream, events, share, done } of copyStore(data, store, process.env)) {
      clearProgress();
      if (stream === SERVER_STREAM) continue;
      if (done) console.log(`${stream} is copied, and has ${counted(events, 'event')}.`);
      else showProgress(share, `${stream}: ${counted(events, 'event')}`);
      signal.throwIfAborted();
    }
  } finally {
    clearProgress();
  }
}
