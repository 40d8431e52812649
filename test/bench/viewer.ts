import { io } from 'socket.io-client';

/** A page with no browser: it watches a view and keeps its frame. */
export function viewerOf(url, query = undefined, onFrame = undefined) {
  const socket = io(url, { transports: ['websocket'], forceNew: true, reconnection: false });
  let [watch, waiting] = [0, undefined];
  const viewer = {
    socket,
    frame: {},
    /** Resolves when the view's first frame has come. */
    show(query) {
      socket.emit('watch', ++watch, query);
      return new Promise((resolve, reject) => (waiting = { resolve, reject }));
    },
  };
  socket.on('failed', (_, message) => waiting.reject(new Error(message)));
  socket.on('frame', (header, body, done) => {
    done();
    if (header.watch !== watch) return;
    if (onFrame) onFrame(body);
    else viewer.frame = { ...(header.snapshot ? {} : viewer.frame), ...JSON.parse(body) };
    waiting.resolve(viewer.frame);
  });
  return Object.assign(viewer, { shown: query === undefined ? undefined : viewer.show(query) });
}
