import type { ServerStatus } from './status.ts';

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
  status(status: ServerStatus): void;
}

export interface ClientEvents {
  /** Replaces the view that this socket watches. `view` is a query string; see `writeView`. */
  watch(watch: number, view: string): void;
  unwatch(): void;
}
