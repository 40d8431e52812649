import { once } from 'node:events';
import { join } from 'node:path';
import { MINUTE } from '../../shared/time.ts';
import { Dashboard } from '../dashboard/dashboard.ts';
import { startDemo } from '../demo/demo.ts';
import { Intake } from '../ingest/intake.ts';
import { openDuckDb } from '../store/duckdb/open.ts';
import { startWebServer } from '../web/server.ts';
import type { Served } from '../web/streams.ts';
import { RejectionPrinter, warn } from './console.ts';
import { interruption, temporaryFolder } from './lifetime.ts';
import { settle, type ServeFlags } from './settings.ts';
import { sourcesOf } from './sources.ts';

export async function serve(paths: string[], flags: ServeFlags): Promise<void> {
  const signal = interruption();
  const settings = await settle(paths, flags, process.env);
  const demo = Object.keys(settings.streams).length === 0;
  const configs = demo ? startDemo(temporaryFolder(), signal) : settings.streams;
  const data = settings.data ?? join(temporaryFolder(), 'data');

  const store = await openDuckDb(data);
  try {
    const intakes: Intake[] = [];
    const streams: Served[] = [];
    for (const [name, config] of Object.entries(configs)) {
      const sources = await sourcesOf(config, { follow: true, ignored: [data] });
      const stream = await store.stream(name);
      const intake = new Intake(stream, sources, config.id);
      intakes.push(intake);
      streams.push({
        store: stream,
        inputs: () => intake.inputs(),
        dashboard: await Dashboard.open(stream, config.panels),
      });
    }

    const web = await startWebServer({ host: settings.host, port: settings.port, streams, demo, warn });
    if (demo) warn('Nothing to read, so this is a demo with made-up events. For your own: streamgauge PATH');
    warn(settings.data ? `Events are kept in ${data}` : 'Events are kept only until streamgauge exits.');
    console.log(`Dashboard: ${web.url}`);

    const rejections = new RejectionPrinter(20, 'see the Sources tab');
    setInterval(() => rejections.reset(), MINUTE).unref();
    const running = intakes.map((intake) =>
      intake.run(signal, warn, (batch) => rejections.print(batch.rejected)),
    );
    if (!signal.aborted) await once(signal, 'abort');
    await Promise.all([web.close(), ...running]);
  } finally {
    await store.close();
  }
}
