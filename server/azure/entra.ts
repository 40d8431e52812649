import type { TokenCredential } from '@azure/identity';

export const CREDENTIALS = ['auto', 'environment', 'workloadIdentity', 'managedIdentity', 'cli'] as const;

/** How to sign in to Microsoft Entra ID. */
export interface SignIn {
  credential?: (typeof CREDENTIALS)[number];
  /** Takes the place of `credential`. */
  tokens?: TokenCredential;
}

/** A managed identity is tried only when asked for: looking for one probes the cloud's metadata address. */
export async function credentialOf({ tokens, credential = 'auto' }: SignIn): Promise<TokenCredential> {
  if (tokens) return tokens;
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
