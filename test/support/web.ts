import { request } from 'node:http';
import { io } from 'socket.io-client';
import { onTestFinished } from 'vitest';
import { Episodes } from '../../server/alerts/episodes/episodes.ts';
import { MaintenanceWindows } from '../../server/alerts/episodes/maintenance.ts';
import { openMarkers } from '../../server/alerts/markers/markers.ts';
import { openExceptionMarks } from '../../server/alerts/exceptions/marks.ts';
import { openGone } from '../../server/alerts/rules/gone.ts';
import { RuleBook } from '../../server/alerts/rules/rule-book.ts';
import { Dashboard } from '../../server/dashboard/dashboard.ts';
import { Archives } from '../../server/history/archives.ts';
import { Thinning } from '../../server/history/thinning.ts';
import { Access } from '../../server/web/access/access.ts';
import { NamedDashboards } from '../../server/web/dashboards/named.ts';
import { startWebServer } from '../../server/web/server.ts';

/** The web side alone, in this process, over one stream. */
export async function startWeb(
  store,
  { tokens = {}, auth = undefined, receiver = undefined, ...options } = {},
) {
  const streams = [
    {
      store,
      receiver,
      inputs: () => [],
      audience: { views: 0 },
      archives: new Archives(await Thinning.open(store), []),
      episodes: await Episodes.open(store),
      maintenance: await MaintenanceWindows.open(store),
      ruleBook: await RuleBook.open(store),
      gone: await openGone(store),
      exceptions: await openExceptionMarks(store),
      markers: await openMarkers(store),
      dashboard: await Dashboard.open(store),
    },
  ];
  return startWebServer({
    host: '127.0.0.1',
    port: 0,
    streams,
    dashboards: await NamedDashboards.open(store, {}, { first: store.name, check: () => {} }),
    access: await Access.open(tokens, auth, store),
    demo: false,
    warn: console.error,
    ...options,
  });
}

/** The same, until the test ends. */
export async function webOver(store, options = {}) {
  const web = await startWeb(store, options);
  onTestFinished(() => web.close());
  return web;
}

/** Unlike `fetch`, this lets a test set Host and Origin. */
export function ask(
  url,
  { body = undefined, headers = {}, method = body === undefined ? 'GET' : 'POST' } = {},
) {
  return new Promise((resolve, reject) => {
    const sent = request(
      url,
      { method, headers: { 'content-type': 'application/json', ...headers } },
      async (response) => {
        const text = Buffer.concat(await response.toArray()).toString();
        const json = response.headers['content-type']?.includes('json') ? JSON.parse(text) : undefined;
        resolve({ status: response.statusCode, headers: response.headers, text, json });
      },
    );
    sent.on('error', reject).end(typeof body === 'object' ? JSON.stringify(body) : body);
  });
}

export function connect(url, extraHeaders = {}) {
  const socket = io(url, { transports: ['websocket'], reconnection: false, forceNew: true, extraHeaders });
  onTestFinished(() => void socket.close());
  return socket;
}

export const accepted = (socket) =>
  new Promise((resolve) =>
    socket.on('connect', () => resolve(true)).on('connect_error', () => resolve(false)),
  );
