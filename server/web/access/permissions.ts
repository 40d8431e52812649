import { ACCESS_ROLES, type AccessRole } from '../../../shared/access.ts';
import type { ClientEvents } from '../../../shared/socket.ts';

/** The least role for each route. One that is not listed is served to nobody. */
export const ROUTE_ROLES: Record<AccessRole, string[]> = {
  sender: ['events', 'sender/v1', 'otlp/v1/logs', 'otlp/v1/traces'].map(
    (route) => `POST /api/streams/:name/${route}`,
  ),
  viewer: [
    ...[
      'metrics',
      'api/me',
      'api/streams',
      'api/alerts',
      'api/alerts/:id',
      'api/requests/:id',
      'api/dashboards',
      'api/dashboards/:dashboard',
      'api/dashboards/:dashboard/results/:index',
    ].map((route) => `GET /${route}`),
    ...[
      'summary',
      'sources',
      'panels',
      'rules',
      'markers',
      'silences',
      'frame',
      'explain',
      'scans',
      'events',
      'timeline',
      'layout',
      'trend',
      'queries',
    ].map((route) => `GET /api/streams/:name/${route}`),
  ],
  operator: [
    'POST /api/query',
    ...['acknowledge', 'silence'].flatMap((action) => [
      `POST /api/alerts/:id/${action}`,
      `DELETE /api/alerts/:id/${action}`,
    ]),
    'POST /api/alerts/:id/gone',
    ...['events.csv', 'values.csv', 'report.html', 'download'].map(
      (route) => `GET /api/streams/:name/${route}`,
    ),
    ...[
      'POST markers',
      'DELETE markers/:id',
      'DELETE silences/:id',
      'POST maintenance',
      'DELETE maintenance',
      'PUT queries',
      'DELETE queries',
    ].map((route) => route.replace(' ', ' /api/streams/:name/')),
    ...['yaml', 'page'].map((route) => `GET /api/dashboards/:dashboard/${route}`),
  ],
  admin: [
    ...[
      'PUT panels',
      'PATCH panels',
      'DELETE panels',
      'PUT rules/:rule',
      'DELETE rules/:rule',
      'POST back-test',
    ].map((route) => route.replace(' ', ' /api/streams/:name/')),
    ...['PUT', 'PATCH', 'DELETE'].map((method) => `${method} /api/dashboards/:dashboard`),
  ],
};

/** The same for what a socket may send. */
export const EVENT_ROLES: Record<keyof ClientEvents, AccessRole> = { watch: 'viewer', unwatch: 'viewer' };

const MATCHERS = ACCESS_ROLES.flatMap((role) =>
  ROUTE_ROLES[role].map((route) => ({
    role,
    pattern: new RegExp(`^${route.replaceAll('.', '\\.').replace(/:\w+/g, '[^/]+')}/?$`, 'i'),
  })),
);

export const roleFor = (method: string, path: string): AccessRole | undefined =>
  MATCHERS.find(({ pattern }) => pattern.test(`${method === 'HEAD' ? 'GET' : method} ${path}`))?.role;
