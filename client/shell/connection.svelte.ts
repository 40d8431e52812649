import { io, type Socket } from 'socket.io-client';
import { allows, type AccessRole, type Identity } from '../../shared/access.ts';
import type { Frame } from '../../shared/api/results.ts';
import { SIGN_IN, type ClientEvents, type ServerEvents } from '../../shared/socket.ts';
import type { ServerStatus } from '../../shared/status.ts';

const RETRY_MS = 2000;
/** The server sends its status every second. One that is frozen keeps the socket open, and sends nothing. */
const SILENT_MS = 5000;

/** The socket to the server, and the frames of the one view that it watches. */
export class Connection {
  connected = $state(false);
  /** Whether the server was tried and could not be reached, as opposed to not tried yet. */
  lost = $state(false);
  readonly live = $derived(this.connected && !this.lost);
  signedOut = $state(false);
  me = $state.raw<Identity>();
  /** When the server was last heard from. */
  heardAt = $state(0);
  status = $state.raw<ServerStatus>();
  /** Raw, because Chart.js throws on Svelte's proxies. */
  frame = $state.raw<Frame>();
  /** The frame is still that of the view before. */
  loading = $state(true);
  /** The query of the view that the frame is of. Whatever holds state about a frame is keyed by it. */
  shown = $state('');
  failure = $state<string>();

  private query: string | undefined;
  private watchId = 0;
  private retry: ReturnType<typeof setTimeout> | undefined;
  private silence: ReturnType<typeof setTimeout> | undefined;
  private readonly socket: Socket<ServerEvents, ClientEvents> = io({
    path: location.pathname.replace(/\/[^/]*$/, '/socket.io'),
    transports: ['websocket', 'polling'],
    tryAllTransports: true,
    forceNew: true,
    reconnectionDelay: 500,
    reconnectionDelayMax: RETRY_MS,
    timeout: 5000,
  });

  constructor() {
    const { socket } = this;
    const drop = (cause: unknown) => {
      this.signedOut = cause instanceof Error && cause.message === SIGN_IN;
      this.connected = false;
      this.lost = true;
      // Socket.IO gives up when it is the server that ends or refuses the connection.
      if (!socket.active)
        this.retry = setTimeout(() => socket.connect(), cause === 'io server disconnect' ? 0 : RETRY_MS);
    };
    socket.on('disconnect', drop).on('connect_error', drop);
    socket.on('connect', () => {
      this.connected = true;
      this.signedOut = false;
      if (this.query !== undefined) socket.emit('watch', ++this.watchId, this.query);
    });
    socket.on('status', (status) => {
      if (this.status && this.status.build !== status.build) return location.reload();
      this.status = status;
      this.heardAt = Date.now();
      this.lost = false;
      clearTimeout(this.silence);
      this.silence = setTimeout(() => (this.lost = true), SILENT_MS);
    });
    socket.on('me', (me) => (this.me = me));
    socket.on('failed', (watch, message) => {
      if (watch === this.watchId) this.failure = message;
    });
    socket.on('frame', ({ watch, snapshot }, body, done) => {
      if (watch === this.watchId) {
        const parts = JSON.parse(new TextDecoder().decode(body)) as Frame;
        this.frame = snapshot ? parts : { ...this.frame, ...parts };
        this.shown = this.query ?? this.shown;
        this.loading = false;
        this.failure = undefined;
      }
      // Once the frame is drawn, so that a slow or hidden page is sent fewer.
      setTimeout(done);
    });
  }

  close(): void {
    this.socket.removeAllListeners().close();
    for (const timer of [this.retry, this.silence]) clearTimeout(timer);
  }

  may(needed: AccessRole): boolean {
    return allows(this.me?.role, needed);
  }

  /** Returns the function that stops watching. */
  watch(query: string): () => void {
    this.query = query;
    this.loading = true;
    this.failure = undefined;
    if (this.socket.connected) this.socket.emit('watch', ++this.watchId, query);
    return () => {
      this.query = undefined;
      // The next view's `watch` may be about to take this one's place.
      queueMicrotask(() => {
        if (this.query !== undefined) return;
        [this.frame, this.loading] = [undefined, true];
        this.watchId++;
        if (this.socket.connected) this.socket.emit('unwatch');
      });
    };
  }
}

export const connection = new Connection();
