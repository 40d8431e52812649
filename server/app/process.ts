import { UserError } from '../runtime/errors.ts';

const GRACE_MS = 4000;

/** Aborts on Ctrl+C or a request to end. If that does not end the process soon, or comes twice, it just exits. */
export function interruption(): AbortSignal {
  const stop = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(name, () => {
      if (stop.signal.aborted) process.exit(1);
      stop.abort(new UserError('Interrupted.'));
      setTimeout(() => process.exit(1), GRACE_MS).unref();
    });
  }
  return stop.signal;
}
