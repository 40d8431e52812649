import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { IncomingMessage, Server as HttpServer } from 'node:http';
import { Server } from 'socket.io';
import type { AccessRole } from '../../shared/access.ts';
import { SIGN_IN, type ClientEvents, type ServerEvents } from '../../shared/socket.ts';
import type { ServerStatus } from '../../shared/status.ts';
import type { ViewRegistry } from '../live/registry.ts';
import { VERSION } from '../runtime/package.ts';
import type { Access } from './access.ts';
import { isRole, PAGE } from './gate.ts';
import { statusOf, type ServedStream } from './streams.ts';
import { serveViewer } from './viewer.ts';

const STATUS_MS = 1000;
const LOOK_MS = 100;
const MAX_UNSENT = 100;

export interface SocketOptions {
  streams: ServedStream[];
  views: ViewRegistry;
  access: Access;
  demo: boolean;
  mostSockets: number;
  refusal(request: IncomingMessage): string | undefined;
}

export function serveSockets(
  http: HttpServer,
  { streams, views, access, demo, refusal, mostSockets }: SocketOptions,
) {
  const io = new Server<ClientEvents, ServerEvents, never, { role: AccessRole }>(http, {
    serveClient: false,
    maxHttpBufferSize: 100_000,
    connectTimeout: 10_000,
    // Together, how long either end takes to notice a dead link.
    pingInterval: 2500,
    pingTimeout: 5000,
    allowRequest(request, answer): void {
      const why =
        refusal(request) ??
        (io.engine.clientsCount < mostSockets
          ? undefined
          : `The limit of ${mostSockets} viewers is reached.`);
      answer(why, !why);
    },
  });
  // The page names its scripts by their content.
  const build = hash('sha1', VERSION + readFileSync(PAGE, 'utf8')).slice(0, 12);
  const status = (): ServerStatus => ({
    build,
    demo,
    streams: streams.map(statusOf),
    alerts: streams
      .flatMap(({ episodes }) => episodes.list(Date.now(), 'firing'))
      .sort((a, b) => a.severity.localeCompare(b.severity)),
  });

  io.use((socket, next) => {
    const { token } = socket.handshake.auth;
    const verdict = access.authenticate(socket.request, typeof token === 'string' ? token : undefined);
    if (!isRole(verdict)) return next(new Error(SIGN_IN));
    socket.data.role = verdict;
    next();
  });
  io.on('connection', (socket) => {
    // One that answers without reading would have all that it is sent pile up here.
    let unsent = 0;
    socket.conn.on('flush', () => (unsent = 0));
    socket.conn.on('packetCreate', () => ++unsent === MAX_UNSENT && socket.conn.close(true));
    socket.emit('role', socket.data.role);
    socket.emit('status', status());
    serveViewer(socket, streams, views);
  });

  // The status is a heartbeat too. News of an alert does not wait for the next beat.
  let sent = { at: 0, news: '' };
  const ticker = setInterval(() => {
    const next = {
      at: performance.now(),
      news: streams.map(({ episodes, maintenance }) => episodes.version + maintenance.version).join(),
    };
    if (io.engine.clientsCount === 0 || (next.news === sent.news && next.at - sent.at < STATUS_MS)) return;
    sent = next;
    io.emit('status', status());
  }, LOOK_MS);

  return {
    count: () => io.engine.clientsCount,
    close(): Promise<void> {
      clearInterval(ticker);
      return io.close();
    },
  };
}
