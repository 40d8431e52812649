import { isIP } from 'node:net';
import { unescape } from 'node:querystring';
import { BlobServiceClient, ContainerClient } from '@azure/storage-blob';
import { causeOf, errorCode, UserError } from '../runtime/errors.ts';
import { credentialOf, isSignInFailure, type SignIn } from './entra.ts';

export interface StorageAccess extends SignIn {
  connectionString?: string;
}

export interface BlobFolder {
  container: ContainerClient;
  /** The container's address, with no secret. */
  address: string;
  prefix: string;
}

export const ARCHIVED = 'it is in the archive tier; it is read once it has been rehydrated';

const OPTIONS = { retryOptions: { maxTries: 2, retryDelayInMs: 500 } };

function clientFor(connectionString: string): BlobServiceClient {
  try {
    return BlobServiceClient.fromConnectionString(connectionString, OPTIONS);
  } catch {
    throw new UserError('the storage connection string is not valid');
  }
}

/** Opens `https://account.blob…/container/folder`, its Data Lake spelling, or `abfss://container@account.dfs…/folder`. */
export async function openBlobFolder(written: string, access: StorageAccess): Promise<BlobFolder> {
  const plain = written
    .replace(/^(?:abfs|wasb)s?:\/\/([^@/]+)@([^/]+)/i, 'https://$2/$1')
    .replace(/^(https:\/\/[^./]+)\.dfs\./i, '$1.blob.');
  if (!URL.canParse(plain)) throw new UserError('it is not a valid address');
  const url = new URL(plain);
  const parts = url.pathname.split('/').filter(Boolean);
  // Emulators have the account in the path.
  const depth = isIP(url.hostname) || url.hostname === 'localhost' ? 2 : 1;
  if (parts.length < depth) throw new UserError('the address names no container');
  const address = [url.origin, ...parts.slice(0, depth)].join('/');
  const prefix = unescape(parts.slice(depth).join('/'));

  if (url.search)
    return { address, prefix, container: new ContainerClient(address + url.search, undefined, OPTIONS) };
  const keyed =
    access.connectionString && clientFor(access.connectionString).getContainerClient(parts[depth - 1]!);
  // A key is never used on another account than its own.
  if (keyed && keyed.url.replace(/\?.*/, '') === address) return { address, prefix, container: keyed };
  if (keyed && !access.credential)
    throw new UserError('the storage connection string is for another account');
  return { address, prefix, container: new ContainerClient(address, await credentialOf(access), OPTIONS) };
}

/** The SDK's own messages may quote a signed address. */
export function blobProblem(error: unknown): string {
  const cause = causeOf(error).replace(/\?\S*/g, (query) => (query.includes('sig=') ? '' : query));
  const { statusCode } = error as { statusCode?: number };
  if (isSignInFailure(error)) return `signing in to Microsoft Entra ID failed (${cause})`;
  if (errorCode(error) === 'ContainerNotFound') return 'there is no such container';
  if (/^Blob(Archived|BeingRehydrated)$/.test(errorCode(error))) return ARCHIVED;
  if (statusCode === 401 || statusCode === 403)
    return 'access is refused: check the key, the SAS and its expiry, or the Storage Blob Data role';
  return /^E[A-Z_]+$/.test(errorCode(error))
    ? `the storage account cannot be reached (${errorCode(error)})`
    : cause;
}
