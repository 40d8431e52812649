/** Rejects with the code ETIMEDOUT after `ms`, or on abort, even if `work` takes no notice of its signal. */
export async function withTimeout<T>(
  ms: number,
  signal: AbortSignal,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  signal.throwIfAborted();
  const stop = new AbortController();
  const abort = () => stop.abort(signal.reason);
  const timer = setTimeout(
    () => stop.abort(Object.assign(new Error('No answer came in time.'), { code: 'ETIMEDOUT' })),
    ms,
  );
  signal.addEventListener('abort', abort);
  try {
    return await new Promise<T>((resolve, reject) => {
      stop.signal.addEventListener('abort', () => reject(stop.signal.reason));
      work(stop.signal).then(resolve, reject);
    });
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', abort);
  }
}
