import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import compression from 'compression';
import express, { type ErrorRequestHandler, type Router } from 'express';
import helmet from 'helmet';
import type { ServerReport } from '../../shared/status.ts';
import { ViewRegistry } from '../live/registry.ts';
import { causeOf, errorCode, QueryError, Refused, UserError } from '../runtime/errors.ts';
import type { Warn } from '../sources/source.ts';
import { Access } from './access/access.ts';
import { gate } from './access/gate.ts';
import { alertRoutes } from './alerts.ts';
import { apiRoutes } from './api.ts';
import type { NamedDashboards } from './dashboards/named.ts';
import { dashboardRoutes } from './dashboards/routes.ts';
import { metricsOf } from './metrics.ts';
import { foreignReason } from './origin.ts';
import { pushRoutes } from './push.ts';
import { queryRoutes, type QUERY_LIMITS } from './queries.ts';
import { ruleRoutes } from './rules.ts';
import { serveSockets } from './sockets.ts';
import { NotFound, type ServedStream } from './streams.ts';
import { setDeadline } from './uploads.ts';
import { viewRoutes } from './views.ts';

export interface WebOptions {
  host: string;
  port: number;
  /** The dashboard's address behind a proxy. */
  url?: string;
  access: Access;
  dashboards: NamedDashboards;
  streams: ServedStream[];
  demo: boolean;
  warn: Warn;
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

function answerErrors(warn: Warn): ErrorRequestHandler {
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- Express knows an error handler by its four parameters.
  return (error: Error & { status?: number }, request, response, _next) => {
    if (response.headersSent || response.closed) return void response.destroy();
    const status =
      error instanceof NotFound ? 404 : (error.status ?? (error instanceof UserError ? 400 : 500));
    if (error instanceof Refused && error.retryAfter) response.set('Retry-After', String(error.retryAfter));
    if (status === 500) warn(`${request.method} ${request.path} failed: ${causeOf(error)}.`);
    response.status(status).json({
      error: error instanceof UserError ? error.message : `The request failed: ${causeOf(error)}.`,
      position: error instanceof QueryError ? error.position : undefined,
    });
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

/** Each route of these needs a line in `access/permissions.ts`. */
export const routersOf = ({
  streams,
  dashboards,
  report,
  queryLimits,
}: Pick<WebOptions, 'streams' | 'dashboards' | 'report' | 'queryLimits'>): [
  prefix: string,
  router: Router,
][] => [
  ['/api/alerts', alertRoutes(streams)],
  ['/api/dashboards', dashboardRoutes(streams, dashboards)],
  ...[
    apiRoutes(streams, report),
    pushRoutes(streams),
    ruleRoutes(streams),
    viewRoutes(streams),
    queryRoutes(streams, queryLimits),
  ].map((router): [string, Router] => ['/api', router]),
];

export async function startWebServer(options: WebOptions): Promise<WebServer> {
  const { host, streams, demo } = options;
  const { access, dashboards } = options;
  const views = new ViewRegistry();
  // A page that has pointed its own name at this server still has no token, so with tokens any name will do.
  const refusal = (request: IncomingMessage) => foreignReason(request, access.open, options.url);

  const app = express();
  app.use(securityHeaders, compression());
  app.use((request, response, next) => {
    const error = refusal(request);
    if (error) response.status(403).json({ error });
    else next();
  });
  app.get('/healthz', (_, response) => void response.json({ status: 'ok' }));
  app.use(gate(access, options.url, options.warn));
  app.get('/metrics', (_, response) => {
    response
      .type('text/plain; version=0.0.4')
      .send(metricsOf(streams, { viewers: sockets.count(), views: views.size }, options.report));
  });
  for (const [prefix, router] of routersOf(options)) app.use(prefix, router);
  app.use((request) => {
    throw new NotFound(`There is no route ${request.method} ${request.path}.`);
  });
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
