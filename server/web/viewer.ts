import type { Socket } from 'socket.io';
import type { ClientEvents, ServerEvents } from '../../shared/socket.ts';
import type { ViewRegistry } from '../live/registry.ts';
import { readView } from '../live/read-view.ts';
import { UserError } from '../runtime/errors.ts';
import { findStream, type ServedStream } from './streams.ts';

interface Watch extends ReturnType<ViewRegistry['watch']> {
  id: number;
  /** The version that the client has, if any. */
  version?: number;
  failure?: string;
}

/**
 * Sends one socket the frames of the view that it watches. At most one frame is unacknowledged, so a slow client
 * costs no memory: it misses some changes and is sent a snapshot instead.
 */
export function serveViewer(
  socket: Socket<ClientEvents, ServerEvents>,
  streams: ServedStream[],
  views: ViewRegistry,
): void {
  let watch: Watch | undefined;
  let awaited = false;

  function send(): void {
    if (!watch || awaited) return;
    const { id, broadcast } = watch;
    if (broadcast.failure && broadcast.failure !== watch.failure)
      socket.emit('failed', id, broadcast.failure);
    watch.failure = broadcast.failure;
    if (broadcast.failure || broadcast.version === (watch.version ?? 0)) return;

    const snapshot = watch.version !== broadcast.version - 1;
    watch.version = broadcast.version;
    awaited = true;
    socket.emit('frame', { watch: id, snapshot }, snapshot ? broadcast.snapshot : broadcast.change, () => {
      awaited = false;
      send();
    });
  }

  function unwatch(): void {
    watch?.leave();
    watch = undefined;
  }

  socket.on('watch', (id, query) => {
    // Joining before leaving keeps a view open when it is the same one.
    const previous = watch;
    watch = undefined;
    try {
      const view = readView(query);
      watch = { id, ...views.watch(findStream(streams, view.stream), view, () => send()) };
    } catch (error) {
      socket.emit('failed', id, error instanceof UserError ? error.message : 'This view cannot be shown.');
    }
    previous?.leave();
    send();
  });
  socket.on('unwatch', unwatch);
  socket.on('disconnect', unwatch);
}
