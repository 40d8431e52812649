import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import compression from 'compression';
import express, { type ErrorRequestHandler } from 'express';
import helmet from 'helmet';
import { Server } from 'socket.io';
import type { ClientEvents, ServerEvents } from '../../shared/socket.ts';
import type { ServerStatus } from '../../shared/status.ts';
import { causeOf, errorCode, UserError } from '../errors.ts';
import { ViewRegistry } from '../live/registry.ts';
import { PACKAGE_ROOT } from '../package.ts';
import type { Warn } from '../sources/source.ts';
import { apiRoutes, type QUERY_LIMITS } from './api.ts';
import { foreignReason, isLoopback } from './origin.ts';
import { NotFound, statusOf, type Served } from './streams.ts';
import { serveViewer } from './viewer.ts';

const CLIENT = join(PACKAGE_ROOT, 'dist', 'client');
const STATUS_MS = 1000;

export interface WebOptions {
  host: string;
  port: number;
  streams: Served[];
  demo: boolean;
  warn: Warn;
  queryLimits?: typeof QUERY_LIMITS;
}

export interface WebServer {
  url: string;
  views: ViewRegistry;
  close(): Promise<void>;
}

const securityHeaders = helmet({
  contentSecurityPolicy: {
    useDefaults: false,
    directives: {
      defaultSrc: ["'self'"],
      imgSrc: ["'self'", 'data:'],
      objectSrc: ["'none'"],
      baseUri: ["'none'"],
      formAction: ["'self'"],
      frameAncestors: ["'self'"],
    },
  },
  // These mean something only over HTTPS, which is a proxy's business.
  strictTransportSecurity: false,
  crossOriginOpenerPolicy: false,
  originAgentCluster: false,
});

function answerErrors(warn: Warn): ErrorRequestHandler {
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- Express knows an error handler by its four parameters.
  return (error: Error & { status?: number }, request, response, _next) => {
    if (response.headersSent) return void response.destroy();
    const status = error instanceof NotFound ? 404 : error instanceof UserError ? 400 : (error.status ?? 500);
    if (status >= 500) warn(`${request.method} ${request.path} failed: ${causeOf(error)}.`);
    response
      .status(status)
      .json({ error: error instanceof UserError ? error.message : `The request failed: ${causeOf(error)}.` });
  };
}

function explain(error: unknown, { host, port }: WebOptions): UserError {
  if (errorCode(error) === 'EADDRINUSE') {
    return new UserError(
      `Port ${port} is taken by another program: choose another with --port (0 picks a free one).`,
    );
  }
  const cause = errorCode(error) === 'EACCES' ? causeOf(error) : 'that is not an address of this machine';
  return new UserError(`Cannot listen on ${host}, port ${port} (${cause}): check --host and --port.`);
}

export async function startWebServer(options: WebOptions): Promise<WebServer> {
  const { host, streams, demo } = options;
  const refusal = (request: IncomingMessage) => foreignReason(request, isLoopback(host));

  const app = express();
  app.use(securityHeaders, compression());
  app.use((request, response, next) => {
    const error = refusal(request);
    if (error) response.status(403).json({ error });
    else next();
  });
  app.get('/healthz', (_, response) => void response.json({ status: 'ok' }));
  app.use('/api', apiRoutes(streams, options.queryLimits));
  app.use('/assets', express.static(join(CLIENT, 'assets'), { immutable: true, maxAge: '1y' }));
  app.use(express.static(CLIENT));
  app.use((request) => {
    throw new NotFound(`There is no route ${request.method} ${request.path}.`);
  });
  app.use(answerErrors(options.warn));

  const http = createServer(app);
  await once(http.listen(options.port, host), 'listening').catch((error: unknown) => {
    throw explain(error, options);
  });

  const views = new ViewRegistry();
  const io = new Server<ClientEvents, ServerEvents>(http, {
    serveClient: false,
    maxHttpBufferSize: 100_000,
    // Together, how long either end takes to notice a dead link.
    pingInterval: 2500,
    pingTimeout: 5000,
    allowRequest: (request, answer) => answer(refusal(request), !refusal(request)),
  });
  const status = (): ServerStatus => ({ demo, streams: streams.map(statusOf) });
  io.on('connection', (socket) => {
    socket.emit('status', status());
    serveViewer(socket, streams, views);
  });
  const ticker = setInterval(
    () => io.engine.clientsCount > 0 && io.volatile.emit('status', status()),
    STATUS_MS,
  );

  const { port } = http.address() as AddressInfo;
  const reachable = ['0.0.0.0', '::'].includes(host) ? 'localhost' : host.includes(':') ? `[${host}]` : host;
  return {
    url: `http://${reachable}:${port}`,
    views,
    async close() {
      clearInterval(ticker);
      const closed = io.close();
      http.closeAllConnections();
      await closed;
    },
  };
}
