import { once, setMaxListeners } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { SECOND } from '../../shared/time.ts';
import { addMarker } from '../alerts/markers/markers.ts';
import { targetsOf } from '../alerts/notify/registry.ts';
import { idsWanting } from '../alerts/notify/target.ts';
import { Leadership } from '../cluster/leadership.ts';
import type { Config, StreamConfig } from '../config/schema.ts';
import { startDemo } from '../demo/demo.ts';
import { deployOf } from '../demo/traffic.ts';
import { answerErasure, describeErasure, type ErasureRequest } from '../maintenance/erase.ts';
import { Maintenance } from '../maintenance/maintenance.ts';
import { Retention, type RetainedStream } from '../maintenance/retention.ts';
import { causeOf, UsageError } from '../runtime/errors.ts';
import { temporaryFolder } from '../runtime/temporary.ts';
import { checkpointsIn } from '../sources/logs/checkpointer.ts';
import { companionName, COMPANIONS, type Companion } from '../sources/logs/companions.ts';
import type { Sorting } from '../sources/logs/sorting.ts';
import { SERVER_STREAM } from '../store/collection.ts';
import { openStore } from '../store/open.ts';
import { Access } from '../web/access/access.ts';
import { NamedDashboards } from '../web/dashboards/named.ts';
import { startWebServer } from '../web/server.ts';
import { findStream } from '../web/streams.ts';
import { companionOf, ownKindOf, sortingOf } from './companions.ts';
import { inform, warn } from './console.ts';
import { erasableStreams } from './erasable.ts';
import { announceFound } from './found.ts';
import { interruption } from './process.ts';
import { followConfig, LIVE_STREAM_KEYS } from './reload.ts';
import { settle, type ServeFlags } from './settings.ts';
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

export async function serve(paths: string[], flags: ServeFlags): Promise<void> {
  const signal = interruption();
  setMaxListeners(0, signal);
  const settings = await settle(paths, flags, process.env);
  const { host, port, url } = settings;
  for (const warning of settings.warnings ?? []) warn(warning);
  const keys = tokensFor(host, url, process.env, settings.auth !== undefined);
  const demo = Object.keys(settings.streams).length === 0;
  if (demo && settings.store)
    throw new UsageError('There is nothing to read into the store: give PATHs, a hub or a configuration.');
  const started = Date.now();
  const configs = demo ? startDemo(temporaryFolder(), signal, started) : settings.streams;
  const data = settings.data ?? join(temporaryFolder(), 'data');

  const firstStream = Object.keys(configs)[0]!;
  const targets = demo ? [] : targetsOf(settings);
  const readable = await archiveFolders(Object.values(configs));
  const store = await openStore({
    store: settings.store,
    data,
    readable,
    memory: flags.memory ?? settings.memory,
    configured: { firstStream, targetsFor: (episode) => idsWanting(targets, episode) },
    inform,
  });
  try {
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
    const named: { dashboards?: NamedDashboards } = {};
    async function open(
      name: string,
      config: StreamConfig,
      sources: StreamContext['sources'],
      push?: StreamContext['push'],
    ): Promise<RunningStream> {
      const diskWarning = streams.length > 0 ? undefined : () => maintenance.report.warning;
      const context = {
        data,
        targets,
        schedules: (settings.maintenance ?? []).filter(
          ({ streams }) => streams?.some((one) => [one, companionName(one, 'app')].includes(name)) ?? true,
        ),
        diskWarning,
        retention: { ...settings.retention, ...config.retention },
        leadership: leaderships.get(config) ?? first,
        shared: leaderships.size > 0,
        push,
        namedPanels: () => named.dashboards?.panelsOf(name) ?? [],
        neighbours: () => streams,
        sources: { ...sources, reread: flags.reread },
      };
      const stream = await openStream(await store.stream(name), config, context);
      kept.push(stream.retained);
      return stream;
    }

    /** Each opens the companions of a stream that the store has. Another server may add one at any time. */
    const adopters: ((stored: string[]) => Promise<unknown>)[] = [];
    for (const [name, config] of Object.entries(configs)) {
      const opened = new Map<Companion, Promise<RunningStream>>();
      const isWanted = (which: Companion) =>
        !Object.hasOwn(configs, companionName(name, which)) &&
        (which === 'app' || config.errorLogs !== false);
      // It is opened when its first log is found, so that a stream which has none has no empty companion.
      const companion = (which: Companion): Promise<RunningStream> => {
        if (!isWanted(which))
          return Promise.resolve(
            streams.find(({ store }) => store.name === companionName(name, which)) ?? main,
          );
        const opening =
          opened.get(which) ??
          (async () => {
            const { config: own, options } = companionOf(config, which, sorting);
            const stream = {
              ...(await open(companionName(name, which), own, options)),
              [which === 'app' ? 'appOf' : 'errorsOf']: name,
            };
            streams.push(stream);
            later.push(stream.run(signal));
            return stream;
          })();
        opened.set(which, opening);
        opening.catch(() => opened.delete(which));
        return opening;
      };
      const want = (which: Companion) =>
        isWanted(which) &&
        companion(which).catch((error: unknown) => warn(`${companionName(name, which)}: ${causeOf(error)}.`));
      const ownKind = await ownKindOf(await store.stream(name), config, data);
      const sorting: Sorting = sortingOf(config, ownKind, (which) => void want(which), isWanted);
      // A companion may look at the files before the stream itself has loaded its positions.
      for (const checkpoint of checkpointsIn(await (await store.stream(name)).records('logs')))
        sorting.claim(checkpoint);
      const main: RunningStream = await open(
        name,
        config,
        { sorter: sorting.for() },
        {
          host,
          companion: async (which) => (await companion(which)).destination,
          hasCompanion: (which) => opened.has(which),
        },
      );
      streams.push(main);
      adopters.push((stored) =>
        Promise.all(COMPANIONS.filter((which) => stored.includes(companionName(name, which))).map(want)),
      );
    }
    const adopt = async () => {
      const stored = await store.names();
      for (const adopter of adopters) await adopter(stored);
    };
    const configured = [...streams];
    if (demo) await addMarker(configured[0]!.markers, deployOf(started).label, deployOf(started).time);
    const records = await store.stream(SERVER_STREAM);
    const access = await Access.open(keys.tokens, settings.auth, records);
    const dashboards = await NamedDashboards.open(records, settings, {
      first: firstStream,
      check: (name) => void findStream(streams, name),
    });
    named.dashboards = dashboards;
    /** These need no restart, so that taking away someone's access does not. */
    async function applyLive(config: Config): Promise<void> {
      access.configure(config.auth);
      for (const [name, edited] of Object.entries(config.streams))
        if (Object.hasOwn(configs, name))
          Object.assign(
            configs[name]!,
            Object.fromEntries(LIVE_STREAM_KEYS.map((key) => [key, edited[key]])),
          );
      // If it fails, the store is away. The dashboards are right meanwhile, and are stored with the next change.
      await dashboards.configure(config).catch(() => {});
    }
    // A push must find the companions that earlier ones went to.
    await adopt();
    const web = await startWebServer({
      host,
      port,
      url,
      access,
      dashboards,
      streams,
      demo,
      warn,
      inform,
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

    // If it fails, the store is away, which the page says.
    if (settings.store) setInterval(() => void adopt().catch(() => {}), 5 * SECOND).unref();
    const retention =
      settings.retention?.size || kept.some(({ age, trends }) => age || trends)
        ? new Retention(store, kept, settings.retention?.size)
        : undefined;
    const erasure = async (file: string, request: string) => {
      const all = await erasableStreams(store, {}, warn, streams);
      const asked = JSON.parse(request) as ErasureRequest;
      const answers = await answerErasure(all, asked);
      if (!asked.isDryRun) for (const answer of answers) inform(describeErasure(answer));
      await writeFile(file, JSON.stringify(answers));
    };
    const stopped = (signal.aborted ? Promise.resolve() : once(signal, 'abort')).then(() => web.close());
    await Promise.all([
      stopped,
      announceFound(streams, signal),
      maintenance.run(signal, first, erasure, retention),
      settings.file && followConfig(settings.file, maintenance.report, signal, applyLive),
      ...configured.map((stream) => stream.run(signal)),
    ]);
    await Promise.all(later);
  } finally {
    await store.close();
  }
}
