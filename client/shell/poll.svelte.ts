const POLL_MS = 1000;

/** Fetches JSON from `url()` every second, for as long as the calling component lives. */
export function poll<T>(url: () => string): { readonly value: T | undefined } {
  let value = $state.raw<T>();
  const address = $derived(url());
  $effect(() => {
    const from = address;
    const stop = new AbortController();
    value = undefined;
    void (async () => {
      while (!stop.signal.aborted) {
        try {
          const response = await fetch(from, { signal: stop.signal });
          if (response.ok) value = (await response.json()) as T;
        } catch {
          // The page already says that the server is away.
        }
        await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      }
    })();
    return () => stop.abort();
  });
  return {
    get value() {
      return value;
    },
  };
}
