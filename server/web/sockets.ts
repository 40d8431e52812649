import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { IncomingMessage, Server as HttpServer } from 'node:http';
import { Server } from 'socket.io';
import { allows, type Identity } from '../../shared/access.ts';
import type { ServerReport } from '../../shared/api/sources.ts';
import { parentOf } from '../../shared/found.ts';
import { SIGN_IN, type ClientEvents, type ServerEvents } from '../../shared/socket.ts';
import type { ServerStatus, StreamStatus } from '../../shared/status.ts';
import type { ViewRegistry } from '../live/registry.ts';
import { PAGE, VERSION } from '../runtime/package.ts';
import type { Access } from './access/access.ts';
import { checkMessage } from './socket-messages.ts';
import { statusOf, type ServedStream } from './streams.ts';
import { serveViewer } from './viewer.ts';

const STATUS_MS = 1000;
const LOOK_MS = 100;
const MAX_UNSENT = 100;

/** Companions open in no fixed order. They come last and by name, so that each keeps its place and colour. */
const placeOf = (stream: StreamStatus): string => (parentOf(stream) === undefined ? '' : stream.name);

export interface SocketOptions {
  streams: ServedStream[];
  views: ViewRegistry;
  dashboards: { version: number };
  access: Access;
  demo: boolean;
  report?: ServerReport;
  mostSockets: number;
  refusal(request: IncomingMessage): string | undefined;
}

export function serveSockets(
  http: HttpServer,
  { streams, dashboards, views, access, demo, report, refusal, mostSockets }: SocketOptions,
) {
  const io = new Server<ClientEvents, ServerEvents, never, { identity: Identity; token?: string }>(http, {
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
    unapplied: Boolean(report?.configuration) || undefined,
    dashboardsVersion: dashboards.version,
    streams: streams.map(statusOf).sort((a, b) => placeOf(a).localeCompare(placeOf(b))),
    alerts: streams
      .flatMap(({ episodes }) => episodes.list(Date.now(), 'firing'))
      .sort((a, b) => a.severity.localeCompare(b.severity)),
  });

  io.use(async (socket, next) => {
    const token = typeof socket.handshake.auth.token === 'string' ? socket.handshake.auth.token : undefined;
    const verdict = await access.authenticate(socket.request, token).catch(() => 'unknown');
    if (typeof verdict === 'string' || !allows(verdict.role, 'viewer')) return next(new Error(SIGN_IN));
    socket.data = { identity: verdict, token };
    next();
  });

  // A socket lasts only as long as the access that it was opened with.
  const review = setInterval(() => {
    for (const socket of access.auth ? io.sockets.sockets.values() : [])
      if (access.identify(socket.request, socket.data.token)?.role !== socket.data.identity.role)
        socket.disconnect(true);
  }, STATUS_MS);
  io.on('connection', (socket) => {
    // One that answers without reading would have all that it is sent pile up here.
    let unsent = 0;
    socket.conn.on('flush', () => (unsent = 0));
    socket.conn.on('packetCreate', () => ++unsent === MAX_UNSENT && socket.conn.close(true));
    const { identity } = socket.data;
    socket.use((packet, next) => {
      const checked = checkMessage(packet, identity.role);
      if (checked && 'refusal' in checked) socket.emit('failed', checked.watch, checked.refusal);
      if (!checked || 'refusal' in checked) return;
      packet.splice(1, Infinity, ...checked.args);
      next();
    });
    socket.emit('role', identity.role!);
    socket.emit('me', identity);
    socket.emit('status', status());
    serveViewer(socket, streams, views);
  });

  // The status is a heartbeat too. News of an alert does not wait for the next beat.
  let sent = { at: 0, news: '' };
  let ticker: NodeJS.Timeout | undefined;
  io.engine.on('connection', () => (ticker ??= setInterval(tick, LOOK_MS)));
  function tick(): void {
    if (io.engine.clientsCount === 0) {
      clearInterval(ticker);
      ticker = undefined;
      return;
    }
    const next = {
      at: performance.now(),
      news: streams
        .map(({ episodes, maintenance }) => episodes.version + maintenance.version + dashboards.version)
        .join(),
    };
    if (next.news === sent.news && next.at - sent.at < STATUS_MS) return;
    sent = next;
    io.emit('status', status());
  }

  return {
    count: () => io.engine.clientsCount,
    close(): Promise<void> {
      clearInterval(ticker);
      clearInterval(review);
      return io.close();
    },
  };
}
