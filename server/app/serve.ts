import { once, setMaxListeners } from 'node:events';
import { join } from 'node:path';
import { targetsOf } from '../alerts/notify/registry.ts';
import { Leadership } from '../cluster/leadership.ts';
import type { StreamConfig } from '../config/schema.ts';
import { startDemo } from '../demo/demo.ts';
import { Maintenance } from '../maintenance/maintenance.ts';
import { Retention, type RetainedStream } from '../maintenance/retention.ts';
import { causeOf, UsageError } from '../runtime/errors.ts';
import { temporaryFolder } from '../runtime/temporary.ts';
import { openStore } from '../store/open.ts';
import type { StreamStore } from '../store/store.ts';
import { startWebServer } from '../web/server.ts';
import { inform, warn } from './console.ts';
import { errorStreamName, errorStreamOf, withoutErrorLogs } from './error-logs.ts';
import { interruption } from './process.ts';
import { settle, type ServeFlags, type Settings } from './settings.ts';
import { sinkKeys } from './sinks.ts';
import { archiveFolders } from './sources.ts';
import { openStream, type RunningStream, type StreamContext } from './stream.ts';
import { tokensFor, type Keys } from './tokens.ts';

function announce(url: string, { generated: { admin, viewer } }: Keys): void {
  console.log(`Dashboard: ${url}${admin ? `/?token=${admin}` : ''}`);
  if (viewer) console.log(`Kiosk, to watch only: ${url}/kiosk?token=${viewer}`);
  if (admin)
    warn(
      'A token is needed, and is new at each start. To keep one, set STREAMGAUGE_TOKEN and STREAMGAUGE_VIEWER_TOKEN.',
    );
}

const retained = (
  { retention = {} }: Settings,
  stream: StreamStore,
  config: StreamConfig,
): RetainedStream => ({
  stream,
  age: config.retention?.age ?? retention.age,
  sinks: sinkKeys(config),
});

export async function serve(paths: string[], flags: ServeFlags): Promise<void> {
  const signal = interruption();
  setMaxListeners(0, signal);
  const settings = await settle(paths, flags, process.env);
  const { host, port, url } = settings;
  const keys = tokensFor(host, url, process.env);
  const demo = Object.keys(settings.streams).length === 0;
  if (demo && settings.store)
    throw new UsageError('There is nothing to read into the store: give PATHs, a hub or a configuration.');
  const configs = demo ? startDemo(temporaryFolder(), signal) : settings.streams;
  const data = settings.data ?? join(temporaryFolder(), 'data');

  const readable = await archiveFolders(Object.values(configs));
  const store = await openStore({
    store: settings.store,
    data,
    readable,
    memory: flags.memory ?? settings.memory,
    inform,
  });
  try {
    const targets = demo ? [] : targetsOf(settings);
    const leaderships = new Map(
      Object.values(configs).flatMap((config) =>
        config.eventHub?.checkpoints ? [[config, new Leadership()]] : [],
      ),
    );
    // A stream with no hub of its own goes with the first that has one.
    const [first = Leadership.permanent()] = leaderships.values();
    const maintenance = new Maintenance(store, data, { warn, inform });
    const [streams, kept]: [RunningStream[], RetainedStream[]] = [[], []];
    const later: Promise<unknown>[] = [];
    async function open(
      name: string,
      config: StreamConfig,
      sources: StreamContext['sources'],
    ): Promise<RunningStream> {
      const diskWarning = streams.length > 0 ? undefined : () => maintenance.report.warning;
      const context = {
        data,
        targets,
        schedules: (settings.maintenance ?? []).filter(({ streams }) => streams?.includes(name) ?? true),
        diskWarning,
        leadership: leaderships.get(config) ?? first,
        shared: leaderships.size > 0,
        sources: { ...sources, reread: flags.reread },
      };
      const stream = await openStream(await store.stream(name), config, context);
      kept.push(retained(settings, stream.store, config));
      return stream;
    }

    const stored = await store.names();
    const wanted: (() => Promise<void>)[] = [];
    for (const [name, config] of Object.entries(configs)) {
      const errorName = errorStreamName(name);
      const hasErrorStream = config.errorLogs !== false && !Object.hasOwn(configs, errorName);
      let opening: Promise<void> | undefined;
      // It is opened when the first error log is found, so that a stream which has none has no empty companion.
      const openErrors = () =>
        (opening ??= (async () => {
          const errors = errorStreamOf(config);
          const stream = { ...(await open(errorName, errors.config, errors.options)), errorsOf: name };
          streams.push(stream);
          later.push(stream.run(signal));
        })().catch((error: unknown) => warn(`${errorName}: ${causeOf(error)}.`)));
      streams.push(
        await open(
          name,
          config,
          withoutErrorLogs(config, () => void (hasErrorStream && openErrors())),
        ),
      );
      if (hasErrorStream && config.logs.length > 0 && stored.includes(errorName)) wanted.push(openErrors);
    }
    const configured = [...streams];
    const web = await startWebServer({
      host,
      port,
      url,
      tokens: keys.tokens,
      streams,
      demo,
      warn,
      report: maintenance.report,
    });
    if (demo)
      inform('Nothing to read, so this is a demo with made-up events. For your own: streamgauge PATH');
    inform(
      settings.data || settings.store
        ? `Events are kept in ${store.name}`
        : 'Events are kept only until streamgauge exits.',
    );
    announce(web.url, keys);

    for (const openErrors of wanted) await openErrors();
    const retention =
      settings.retention?.size || kept.some(({ age }) => age)
        ? new Retention(store, kept, settings.retention?.size)
        : undefined;
    const stopped = (signal.aborted ? Promise.resolve() : once(signal, 'abort')).then(() => web.close());
    await Promise.all([
      stopped,
      maintenance.run(signal, first, retention),
      ...configured.map((stream) => stream.run(signal)),
    ]);
    await Promise.all(later);
  } finally {
    await store.close();
  }
}
