import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import compression from 'compression';
import express from 'express';
import helmet from 'helmet';
import { join } from 'node:path';
import { openApiDocument } from '../../shared/api/openapi.ts';
import type { ServerReport } from '../../shared/api/sources.ts';
import { ViewRegistry } from '../live/registry.ts';
import { causeOf, errorCode, Refused, UserError } from '../runtime/errors.ts';
import { CLIENT_FOLDER, VERSION } from '../runtime/package.ts';
import type { SignInContext } from './access/provider-flow.ts';
import type { NamedDashboards } from './dashboards/named.ts';
import { answerErrors } from './errors.ts';
import { dashboardHandlers } from './handlers/dashboards.ts';
import { episodeHandlers } from './handlers/episodes.ts';
import { exceptionHandlers } from './handlers/exceptions.ts';
import { pushHandlers } from './handlers/push.ts';
import { queryHandlers, type QUERY_LIMITS } from './handlers/queries.ts';
import { ruleHandlers } from './handlers/rules.ts';
import { searchHandlers } from './handlers/search.ts';
import { roleCheck, signInHandlers } from './handlers/sign-in.ts';
import { streamHandlers } from './handlers/streams.ts';
import { viewHandlers } from './handlers/views.ts';
import { metricsOf } from './metrics.ts';
import { foreignReason } from './origin.ts';
import { routerOf, type Handlers } from './router.ts';
import { serveSockets } from './sockets.ts';
import type { ServedStream } from './streams.ts';
import { setDeadline } from './uploads.ts';

export interface WebOptions extends SignInContext {
  /** Writes a line in the server's log. */
  inform?(message: string): void;
  host: string;
  port: number;
  dashboards: NamedDashboards;
  streams: ServedStream[];
  demo: boolean;
  report?: ServerReport;
  mostSockets?: number;
  queryLimits?: typeof QUERY_LIMITS;
}

export interface WebServer {
  url: string;
  views: ViewRegistry;
  close(): Promise<void>;
}

const MAX_SOCKETS = 2000;

let openApi: ReturnType<typeof openApiDocument> | undefined;

const securityHeaders = helmet({
  contentSecurityPolicy: {
    useDefaults: false,
    directives: {
      defaultSrc: ["'self'"],
      // The SQL editor writes its styles into the page.
      styleSrc: ["'self'", "'unsafe-inline'"],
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
  const { host, streams, demo, access, dashboards } = options;
  const views = new ViewRegistry();
  // A page that has pointed its own name at this server still has no token, so with tokens any name will do.
  const refusal = (request: IncomingMessage) => foreignReason(request, access.open, options.url);

  const app = express();
  app.use(securityHeaders, compression());
  app.use((request, _, next) => {
    const error = refusal(request);
    next(error ? new Refused(403, error) : undefined);
  });
  app.use('/assets', express.static(join(CLIENT_FOLDER, 'assets'), { immutable: true, maxAge: '1y' }));
  // Only the page's own files, which lie at the top, are looked for on disk.
  app.get('/:file', express.static(CLIENT_FOLDER, { index: false }));
  const all: Handlers = {
    'GET /healthz': () => ({ status: 'ok' }),
    'GET /api/openapi.json': () => (openApi ??= openApiDocument(VERSION)),
    'GET /metrics'({ response }) {
      const metrics = metricsOf(streams, { viewers: sockets.count(), views: views.size }, options.report);
      response.type('text/plain; version=0.0.4').send(metrics);
    },
    ...signInHandlers(options),
    ...streamHandlers(streams, options.report, options.inform),
    ...pushHandlers(),
    ...viewHandlers,
    ...searchHandlers(streams),
    ...queryHandlers(streams, options.queryLimits),
    ...episodeHandlers(streams),
    ...exceptionHandlers(streams),
    ...ruleHandlers,
    ...dashboardHandlers(streams, dashboards),
  };
  app.use(routerOf(all, streams, roleCheck(options)));
  app.use(answerErrors(options.warn));

  const { mostSockets = MAX_SOCKETS } = options;
  const http = createServer(
    { headersTimeout: 15_000, requestTimeout: 0, connectionsCheckingInterval: 5000 },
    app,
  );
  // As many again for requests, so that /healthz answers when the sockets have run out.
  http.maxConnections = 2 * mostSockets;
  await once(http.listen(options.port, host), 'listening').catch((error: unknown) => {
    throw explain(error, options);
  });
  const sockets = serveSockets(http, {
    streams,
    dashboards,
    views,
    access,
    demo,
    report: options.report,
    refusal,
    mostSockets,
  });
  http.prependListener('request', setDeadline);

  const { port } = http.address() as AddressInfo;
  const reachable = ['0.0.0.0', '::'].includes(host) ? 'localhost' : host.includes(':') ? `[${host}]` : host;
  return {
    url: `http://${reachable}:${port}`,
    views,
    async close() {
      const closed = sockets.close();
      http.closeAllConnections();
      await closed;
    },
  };
}
