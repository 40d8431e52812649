import type { AccessRole, Identity } from './access.ts';
import type { ServerStatus } from './status.ts';

/** The message of the `connect_error` that a socket gets when it has no good token or cookie. */
export const SIGN_IN = 'A token is needed.';

export interface FrameHeader {
  /** The number that the client gave to `watch`. */
  watch: number;
  /** A snapshot replaces the frame; anything else is merged into it. */
  snapshot: boolean;
}

export interface ServerEvents {
  /** `body` is a `Partial<Frame>` as UTF-8 JSON. No other frame is sent until `done` is called. */
  frame(header: FrameHeader, body: ArrayBuffer | Uint8Array, done: () => void): void;
  /** The view cannot be shown. If the cause passes, a snapshot follows. */
  failed(watch: number, message: string): void;
  /** On connecting, and then every second. */
  status(status: ServerStatus): void;
  role(role: AccessRole): void;
  me(identity: Identity): void;
}

export interface ClientEvents {
  /** Replaces the view that this socket watches. `view` is a query string; see `writeView`. */
  watch(watch: number, view: string): void;
  unwatch(): void;
}
