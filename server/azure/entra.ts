import type { AccessToken, TokenCredential } from '@azure/identity';

export const CREDENTIALS = ['auto', 'environment', 'workloadIdentity', 'managedIdentity', 'cli'] as const;

/** How to sign in to Microsoft Entra ID. */
export interface SignIn {
  credential?: (typeof CREDENTIALS)[number];
  /** Takes the place of `credential`. */
  tokens?: TokenCredential;
}

/** A token is renewed this long before it ends. Until it does end, it stands in if that fails. */
const RENEW_BEFORE_MS = 5 * 60_000;
const MIN_RENEWAL_GAP_MS = 30_000;

/** The Event Hubs SDK asks for a token with every management call, and the CLI's credential starts `az` each time. */
function cached(credential: TokenCredential): TokenCredential {
  const held = new Map<
    string,
    { token?: AccessToken | null; asked: number; renewal?: Promise<AccessToken | null> }
  >();
  return {
    getToken(scopes) {
      const entry = held.get(String(scopes)) ?? held.set(String(scopes), { asked: 0 }).get(String(scopes))!;
      const left = () => (entry.token?.expiresOnTimestamp ?? 0) - Date.now();
      if (left() > RENEW_BEFORE_MS || Date.now() - entry.asked < Math.min(MIN_RENEWAL_GAP_MS, left() / 2))
        return Promise.resolve(entry.token!);
      entry.asked = Date.now();
      return (entry.renewal ??= credential
        .getToken(scopes)
        .then(
          (token) => (entry.token = token),
          (error: unknown) => (left() > 0 ? entry.token! : Promise.reject(error)),
        )
        .finally(() => (entry.renewal = undefined)));
    },
  };
}

/** The Event Hubs SDK takes this off a token's life to get its interval. */
const SDK_MARGIN_MS = 2 * 60_000;

/**
 * The Event Hubs SDK renews a link's token at a fixed interval, which it works out from the first one. A later token
 * with less time left would end before its renewal, and one of under two minutes would be renewed without a pause.
 * So the SDK is told an expiry that makes it ask every minute, or four times in the life of a shorter token.
 */
export const renewedOften = (credential: TokenCredential): TokenCredential => ({
  async getToken(scopes) {
    const token = await credential.getToken(scopes);
    if (!token) return null;
    const interval = Math.max(250, Math.min(60_000, (token.expiresOnTimestamp - Date.now()) / 4));
    return { ...token, expiresOnTimestamp: Date.now() + SDK_MARGIN_MS + interval };
  },
});

const credentials = new Map<unknown, Promise<TokenCredential>>();

/** One for each way to sign in, so that its tokens outlive a connection. */
export function credentialOf({ tokens, credential = 'auto' }: SignIn): Promise<TokenCredential> {
  const key = tokens ?? credential;
  if (!credentials.has(key))
    credentials.set(key, Promise.resolve(tokens ?? createCredential(credential)).then(cached));
  return credentials.get(key)!;
}

/** A managed identity is tried only when asked for: looking for one probes the cloud's metadata address. */
async function createCredential(credential: (typeof CREDENTIALS)[number]): Promise<TokenCredential> {
  const identity = await import('@azure/identity');
  const { AZURE_CLIENT_ID: clientId, AZURE_FEDERATED_TOKEN_FILE: tokenFile } = process.env;
  const kind =
    credential !== 'auto' ? credential : tokenFile ? 'workloadIdentity' : clientId ? 'environment' : 'cli';
  return {
    environment: () => new identity.EnvironmentCredential(),
    workloadIdentity: () => new identity.WorkloadIdentityCredential(),
    managedIdentity: () => new identity.ManagedIdentityCredential(clientId ? { clientId } : {}),
    cli: () => new identity.AzureCliCredential(),
  }[kind]();
}

export const isSignInFailure = (error: unknown): boolean =>
  error instanceof Error && /Credential|Authentication/.test(error.name);

/** Whether a failure to sign in is the network's or the service's, and may pass. The errors' names do not tell. */
export const isOutage = (error: unknown): boolean =>
  /network_error|endpoints_resolution_error|temporarily.unavailable|unreachable|Max retries exceeded|Connection ?(Error|aborted|refused|reset)|name resolution|timed? ?out|\bE(CONN[A-Z]+|NOTFOUND|AI_AGAIN|TIMEDOUT)\b|AADSTS(90033|90024|90055)\b|\b50[0234]\b/i.test(
    String(error),
  );
