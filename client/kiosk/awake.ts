const RETRY_MS = 30_000;

/** Keeps the screen on. Browsers let go of the lock whenever the page is hidden, so it is asked for again. */
export function stayAwake(): () => void {
  let lock: WakeLockSentinel | undefined;
  const hold = async () => {
    // There is no wake lock over plain HTTP, and it may be refused; the page works without.
    if (!lock || lock.released) lock = await navigator.wakeLock?.request('screen').catch(() => undefined);
  };
  void hold();
  const timer = setInterval(hold, RETRY_MS);
  document.addEventListener('visibilitychange', hold);
  return () => {
    clearInterval(timer);
    document.removeEventListener('visibilitychange', hold);
    void lock?.release();
  };
}
