import { once, setMaxListeners } from 'node:events';
import { join } from 'node:path';
import { MINUTE, SECOND } from '../../shared/time.ts';
import { Outbox } from '../alerts/notify/outbox.ts';
import type { Webhook } from '../alerts/notify/webhook.ts';
import { rulesOf } from '../alerts/rules.ts';
import { AlertWatch } from '../alerts/watch.ts';
import type { StreamConfig } from '../config/schema.ts';
import { Dashboard } from '../dashboard/dashboard.ts';
import { startDemo } from '../demo/demo.ts';
import { enricher } from '../enrich/enrich.ts';
import { Archives } from '../history/archives.ts';
import { Intake } from '../ingest/intake.ts';
import { openDuckDb } from '../store/duckdb/open.ts';
import type { StreamStore } from '../store/store.ts';
import { startWebServer } from '../web/server.ts';
import type { Served } from '../web/streams.ts';
import { RejectionPrinter, warn } from './console.ts';
import { interruption, temporaryFolder } from './lifetime.ts';
import { warnOfUnknownFields } from './misspelt.ts';
import { webhooksOf } from './notify.ts';
import { settle, type ServeFlags } from './settings.ts';
import { sinkFolders, sinksOf } from './sinks.ts';
import { archiveFolders, sourcesOf } from './sources.ts';
import { tokensFor, type Keys } from './tokens.ts';

interface Running extends Served {
  run(signal: AbortSignal): Promise<unknown>;
}

async function openStream(
  store: StreamStore,
  config: StreamConfig,
  data: string,
  webhooks: Webhook[],
): Promise<Running> {
  const { sources, archives: shelved } = await sourcesOf(config, store, [data, ...sinkFolders(config)]);
  if (config.search) sources.push((await import('./search.ts')).searchSource(config.search, 'stream'));
  const intake = new Intake(store, sources, { id: config.id, enrich: await enricher(config) });
  const archives = new Archives(store, shelved);
  const sinks = await sinksOf(config, store, archives, () => intake.inputs());
  const inputs = () => [...intake.inputs(), ...sinks.map((sink) => sink.status())];
  const outbox = await Outbox.open(store, webhooks);
  const alerts = await AlertWatch.open(store, rulesOf(config.alerts), outbox);
  return {
    store,
    inputs,
    archives,
    episodes: alerts.episodes,
    dashboard: await Dashboard.open(store, config.panels),
    run(signal) {
      const rejections = new RejectionPrinter(20, 'see the Sources tab');
      setInterval(() => rejections.reset(), MINUTE).unref();
      const stopListening = store.onCommit(() => {
        if (store.events === 0) return;
        stopListening();
        setTimeout(() => warnOfUnknownFields(config, store.columns), 10 * SECOND).unref();
      });
      return Promise.all([
        intake.run(signal, warn, (batch) => rejections.print(batch.rejected)),
        alerts.run(inputs, signal, warn),
        outbox.run(signal, warn),
        ...sinks.map((sink) => sink.run(signal, warn)),
      ]);
    },
  };
}

function announce(url: string, { generated: { admin, viewer } }: Keys): void {
  console.log(`Dashboard: ${url}${admin ? `/?token=${admin}` : ''}`);
  if (viewer) console.log(`Kiosk, to watch only: ${url}/kiosk?token=${viewer}`);
  if (admin)
    warn(
      'A token is needed, and is new at each start. To keep one, set STREAMGAUGE_TOKEN and STREAMGAUGE_VIEWER_TOKEN.',
    );
}

export async function serve(paths: string[], flags: ServeFlags): Promise<void> {
  const signal = interruption();
  setMaxListeners(0, signal);
  const settings = await settle(paths, flags, process.env);
  const { host, port, url } = settings;
  const keys = tokensFor(host, url, process.env);
  const demo = Object.keys(settings.streams).length === 0;
  const configs = demo ? startDemo(temporaryFolder(), signal) : settings.streams;
  const data = settings.data ?? join(temporaryFolder(), 'data');

  const store = await openDuckDb(data, await archiveFolders(Object.values(configs)));
  try {
    const streams: Running[] = [];
    for (const [name, config] of Object.entries(configs)) {
      streams.push(
        await openStream(await store.stream(name), config, data, demo ? [] : webhooksOf(settings)),
      );
    }
    const web = await startWebServer({ host, port, url, tokens: keys.tokens, streams, demo, warn });
    if (demo) warn('Nothing to read, so this is a demo with made-up events. For your own: streamgauge PATH');
    warn(settings.data ? `Events are kept in ${data}` : 'Events are kept only until streamgauge exits.');
    announce(web.url, keys);

    const stopped = (signal.aborted ? Promise.resolve() : once(signal, 'abort')).then(() => web.close());
    await Promise.all([stopped, ...streams.map((stream) => stream.run(signal))]);
  } finally {
    await store.close();
  }
}
