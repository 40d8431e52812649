import type { Panel } from '../../shared/panels/registry.ts';
import { MINUTE, SECOND } from '../../shared/time.ts';
import type { Neighbours } from '../alerts/episodes/covered.ts';
import { MaintenanceWindows, type Schedule } from '../alerts/episodes/maintenance.ts';
import { openExceptionMarks } from '../alerts/exceptions/marks.ts';
import { openMarkers } from '../alerts/markers/markers.ts';
import { AlertWatch } from '../alerts/evaluation/watch.ts';
import { Outbox } from '../alerts/notify/outbox.ts';
import type { Target } from '../alerts/notify/target.ts';
import { openGone } from '../alerts/rules/gone.ts';
import { rulesOf } from '../alerts/rules/registry.ts';
import { RuleBook } from '../alerts/rules/rule-book.ts';
import type { Leadership } from '../cluster/leadership.ts';
import type { StreamConfig } from '../config/schema.ts';
import { sourcesIn } from '../config/sources.ts';
import { Dashboard } from '../dashboard/dashboard.ts';
import { identifiesPeople } from '../dashboard/rollups.ts';
import type { Batch } from '../events/batch.ts';
import { Definitions } from '../fields/definitions.ts';
import { withoutIgnored } from '../fields/ignore.ts';
import { Archives } from '../history/archives.ts';
import { Thinning } from '../history/thinning.ts';
import { Intake } from '../ingest/intake.ts';
import type { RetainedStream } from '../maintenance/retention.ts';
import { keepExpiring } from '../push/expiry.ts';
import { Inbox, type Destination } from '../push/inbox.ts';
import { Receiver, type ReceiverContext } from '../push/receiver.ts';
import { causeOf } from '../runtime/errors.ts';
import type { SinkContext } from '../sinks/kind.ts';
import { outputsOf, sinkKindOf } from '../sinks/registry.ts';
import { SinkRunner } from '../sinks/sink.ts';
import { ArchiveSource } from '../sources/archives/source.ts';
import type { StreamStore } from '../store/store.ts';
import type { ServedStream } from '../web/streams.ts';
import { inform, RejectionPrinter, warn } from './console.ts';
import { readTable } from './read-table.ts';
import { parquetRows, sourcesOf, storageOf, type SourceOptions } from './sources.ts';
import { warnOfUnknownFields } from './unknown-fields.ts';

export interface RunningStream extends ServedStream {
  destination: Destination;
  definitions: Definitions;
  retained: RetainedStream;
  run(signal: AbortSignal): Promise<unknown>;
}

export interface StreamContext {
  data: string;
  targets: Target[];
  schedules: Schedule[];
  leadership: Leadership;
  /** Whether other servers serve this stream too. */
  shared: boolean;
  diskWarning?(): string | undefined;
  neighbours: Neighbours;
  retention: { age?: number; size?: number; trends?: number };
  /** This stream's panels on the named dashboards. */
  namedPanels(): Panel[];
  /** The address to listen on, and the stream's companions. Both are for what is pushed to it. */
  push?: { host: string } & Pick<ReceiverContext, 'companion' | 'hasCompanion'>;
  sources: Pick<SourceOptions, 'sorter' | 'areMessages' | 'zoneOf' | 'filesOnly' | 'reread'>;
}

/** All that `serve` does for one stream. Every server reads its share of a hub; the rest is for the leader. */
export async function openStream(
  store: StreamStore,
  config: StreamConfig,
  {
    data,
    targets,
    schedules,
    leadership,
    shared,
    diskWarning,
    sources,
    neighbours,
    push,
    retention,
    namedPanels,
  }: StreamContext,
): Promise<RunningStream> {
  const entries = config.sinks ?? [];
  const { pipeline, leaderSources, sharedSources } = await sourcesOf(config, store, {
    ...sources,
    ignored: [data, ...entries.flatMap(outputsOf).map(([, location]) => location)],
    shared,
    leadership,
    readTable,
  });
  const archived = leaderSources.filter((source) => source instanceof ArchiveSource);
  const audience = { views: 0 };
  const [own, hub] = [leaderSources, sharedSources].map(
    (some) => new Intake(store, some, { id: config.id, isWatched: () => shared || audience.views > 0 }),
  ) as [Intake, Intake];
  const thinning = await Thinning.open(store);
  // A shared stream's archives are all loaded unasked, since the server that is asked may not be the one that reads them.
  const archives = new Archives(thinning, shared ? [] : archived);
  const [shown, definitions] = [withoutIgnored(store), new Definitions(store, config, warn)];
  await definitions.update();
  const sinkContext: SinkContext = {
    store,
    thinning,
    archives,
    retention,
    storage: storageOf(config),
    fieldsReady: (needed) => definitions.ready(needed),
    inputs: () => [...own.inputs(), ...hub.inputs()],
  };
  const opened = await Promise.all(entries.map((entry) => sinkKindOf(entry).open(entry, sinkContext)));
  thinning.dependants.push(...opened);
  const sinks = opened.map((sink) => new SinkRunner(sink));
  const ruleBook = await RuleBook.open(store, config.alerts);
  const outbox = new Outbox(store, targets);
  const [markers, maintenance] = [await openMarkers(store), await MaintenanceWindows.open(store, schedules)];
  const alerts = await AlertWatch.open(shown, rulesOf(config.alerts, diskWarning), {
    notifier: outbox,
    book: ruleBook,
    markers,
    maintenance,
    neighbours,
  });
  const dashboard = await Dashboard.open(shown, config.panels);
  const { rollups } = store.planner;
  rollups.policy = {
    keepsTrends: retention.trends !== undefined,
    wanted: () => dashboard.rollups(namedPanels()),
    isPersonal: (rollup) => identifiesPeople(rollup, shown.columns),
  };
  const rejections = new RejectionPrinter(20, 'see the Sources tab');
  const onBatch = (batch: Batch) => rejections.print(batch.rejected);
  const destination = { pipeline, inbox: new Inbox(store, config.id, onBatch) };
  const { format, formats, time: timeField, timezone, dateOrder, roles, maskClients } = config;
  const pushKinds = sourcesIn(config).filter(({ kind }) => kind.listen);
  const receiver =
    push && pushKinds.length > 0
      ? await Receiver.open({
          ...push,
          own: destination,
          parquetRows,
          settings: { format, formats, timeField, timezone, dateOrder, roles, maskClients },
        })
      : undefined;
  const listeners = await Promise.all(
    pushKinds.map(({ kind, settings }) =>
      kind.listen!(settings, { stream: store.name, receiver: receiver!, host: push!.host, timezone, inform }),
    ),
  );

  function inputs() {
    const leaderOnly = [...own.inputs(), ...sinks.map((sink) => sink.status())];
    const elsewhere = leaderOnly.map(({ kind, name, format }) => ({
      kind,
      name,
      format,
      state: 'waiting' as const,
      note: 'the server with partition 0 sees to it',
    }));
    return [
      ...hub.inputs(),
      ...(receiver?.contacts.status() ?? []),
      ...listeners.flatMap((listener) => listener.status()),
      ...definitions.status(),
      ...(leadership.held ? leaderOnly : elsewhere),
    ];
  }

  return {
    store: shown,
    audience,
    inputs,
    archives,
    destination,
    definitions,
    retained: { thinning, age: retention.age, trends: retention.trends },
    receiver: config.receive ? receiver : undefined,
    episodes: alerts.episodes,
    ruleBook,
    gone: await openGone(shown),
    exceptions: await openExceptionMarks(shown),
    markers,
    maintenance,
    dashboard,
    run(signal) {
      setInterval(() => rejections.reset(), MINUTE).unref();
      const stopListening = store.onCommit(() => {
        if (store.events === 0) return;
        stopListening();
        setTimeout(() => warnOfUnknownFields(config, store.columns), 10 * SECOND).unref();
      });

      const serveTerm = async (signal: AbortSignal) => {
        if (shared) inform(`${store.name}: this server now sees to alerts, sinks and archives.`);
        await Promise.all([outbox.load(), alerts.load()]);
        await Promise.all([
          own.run(signal, warn, onBatch),
          keepExpiring(store, signal),
          rollups.run(
            signal,
            (error) =>
              store.problem ?? warn(`${store.name}: its rollups cannot be kept up: ${causeOf(error)}.`),
          ),
          alerts.run(inputs, signal, warn),
          outbox.run(signal, warn, (target) => alerts.episodes.announcedTo(target, Date.now())),
          ...sinks.map((sink) => sink.run(signal, warn)),
        ]);
      };
      const failed = (error: unknown) => warn(`${store.name}: ${causeOf(error)}; trying again.`);
      return Promise.all([
        hub.run(signal, warn, onBatch),
        leadership.run(signal, serveTerm, failed),
        ...listeners.map((listener) => listener.run?.(signal)),
        definitions.run(signal),
      ]).then(() => receiver?.contacts.save());
    },
  };
}
