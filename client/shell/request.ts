export const streamUrl = (stream: string, rest: string): string =>
  `api/streams/${encodeURIComponent(stream)}/${rest}`;

/** `position` is the character of a query at which it is wrong. */
export type Refusal = Error & { position?: number };

/** Asks the server for something. A failure is thrown with a sentence that can be shown. */
export async function request(
  method: string,
  url: string,
  body?: unknown,
  signal?: AbortSignal,
): Promise<Response> {
  const headers = { 'Content-Type': 'application/json' };
  const response = await fetch(url, { method, headers, body: JSON.stringify(body), signal }).catch(() => {
    throw new Error('The server cannot be reached.');
  });
  if (response.ok) return response;
  const { error, position } = (await response.json().catch(() => ({}))) as {
    error?: string;
    position?: number;
  };
  throw Object.assign(new Error(error ?? `The server answered ${response.status}.`), { position });
}

export async function signOut(): Promise<void> {
  location.assign(((await (await request('POST', 'sign-out')).json()) as { next: string }).next);
}
