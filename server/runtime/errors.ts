import { withoutSecrets } from './secrets.ts';

/** A fault that the user can mend. It is shown as its message alone, with no stack trace. */
export class UserError extends Error {
  constructor(message: string) {
    super(withoutSecrets(message));
  }
}

/** The command line itself is wrong. */
export class UsageError extends UserError {}

/** A mistake in a user's SQL, at a character of it. */
export class QueryError extends UserError {
  constructor(
    message: string,
    readonly position: number | undefined,
  ) {
    super(message);
  }
}

const CAUSES: Record<string, string> = {
  EACCES: 'permission denied',
  EPERM: 'permission denied',
  ENOENT: 'it does not exist',
  ENOTDIR: 'part of the path is a file, not a folder',
  EEXIST: 'a file of that name is in the way',
  EISDIR: 'it is a folder',
  EROFS: 'the disk is read-only',
  ENOSPC: 'the disk is full',
  EBUSY: 'another program has locked it',
  ELOOP: 'its symbolic links form a loop',
};

export function errorCode(error: unknown): string {
  return error instanceof Error && 'code' in error ? String(error.code) : '';
}

/** The cause of an error in plain words, to end a sentence with. */
export function causeOf(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return CAUSES[errorCode(error)] ?? withoutSecrets(message).split('\n')[0]!.replace(/\.$/, '');
}

export class NotFound extends UserError {
  readonly status = 404;
}

/** What was to be changed is no longer as it was seen. */
export class Conflict extends UserError {
  readonly status = 409;
}

/** A request that is turned away with this HTTP status. With `retryAfter`, in seconds, it is worth sending again. */
export class Refused extends UserError {
  /** Further keys for the answer, beside `error`. */
  details?: object;

  constructor(
    readonly status: number,
    message: string,
    readonly retryAfter?: number,
  ) {
    super(message);
  }
}
