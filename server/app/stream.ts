import { MINUTE, SECOND } from '../../shared/time.ts';
import { MaintenanceWindows, type Schedule } from '../alerts/episodes/maintenance.ts';
import { Markers } from '../alerts/episodes/markers.ts';
import { AlertWatch } from '../alerts/evaluation/watch.ts';
import { Outbox } from '../alerts/notify/outbox.ts';
import type { Target } from '../alerts/notify/target.ts';
import { rulesOf } from '../alerts/rules/registry.ts';
import { RuleBook } from '../alerts/rules/rule-book.ts';
import type { Leadership } from '../cluster/leadership.ts';
import type { StreamConfig } from '../config/schema.ts';
import { Dashboard } from '../dashboard/dashboard.ts';
import type { Batch } from '../events/batch.ts';
import { Archives } from '../history/archives.ts';
import { Intake } from '../ingest/intake.ts';
import { causeOf } from '../runtime/errors.ts';
import { ArchiveSource } from '../sources/archives/source.ts';
import type { StreamStore } from '../store/store.ts';
import type { ServedStream } from '../web/streams.ts';
import { inform, RejectionPrinter, warn } from './console.ts';
import { readTable } from './read-table.ts';
import { sinkFolders, sinksOf } from './sinks.ts';
import { sourcesOf, type SourceOptions } from './sources.ts';
import { warnOfUnknownFields } from './unknown-fields.ts';

export interface RunningStream extends ServedStream {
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
  sources: Pick<SourceOptions, 'accepts' | 'zoneOf' | 'filesOnly' | 'reread'>;
}

/** All that `serve` does for one stream. Every server reads its share of a hub; the rest is for the leader. */
export async function openStream(
  store: StreamStore,
  config: StreamConfig,
  { data, targets, schedules, leadership, shared, diskWarning, sources }: StreamContext,
): Promise<RunningStream> {
  const { leaders, everyones } = await sourcesOf(config, store, {
    ...sources,
    ignored: [data, ...sinkFolders(config)],
    shared,
    leadership,
    readTable,
  });
  const archived = leaders.filter((source) => source instanceof ArchiveSource);
  const [own, hub] = [leaders, everyones].map((some) => new Intake(store, some, { id: config.id })) as [
    Intake,
    Intake,
  ];
  // A shared stream's archives are all loaded unasked, since the server that is asked may not be the one that reads them.
  const archives = new Archives(store, shared ? [] : archived);
  const sinks = await sinksOf(config, store, archives, () => [...own.inputs(), ...hub.inputs()]);
  const ruleBook = await RuleBook.open(store, config.alerts);
  const outbox = new Outbox(store, targets);
  const [markers, maintenance] = [await Markers.open(store), await MaintenanceWindows.open(store, schedules)];
  const alerts = await AlertWatch.open(store, rulesOf(config.alerts, diskWarning), {
    notifier: outbox,
    book: ruleBook,
    markers,
    maintenance,
  });

  function inputs() {
    const leaderOnly = [...own.inputs(), ...sinks.map((sink) => sink.status())];
    const elsewhere = leaderOnly.map(({ kind, name, format }) => ({
      kind,
      name,
      format,
      state: 'waiting' as const,
      note: 'the server with partition 0 sees to it',
    }));
    return [...hub.inputs(), ...(leadership.held ? leaderOnly : elsewhere)];
  }

  return {
    store,
    inputs,
    archives,
    episodes: alerts.episodes,
    ruleBook,
    markers,
    maintenance,
    dashboard: await Dashboard.open(store, config.panels),
    run(signal) {
      const rejections = new RejectionPrinter(20, 'see the Sources tab');
      const onBatch = (batch: Batch) => rejections.print(batch.rejected);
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
          alerts.run(inputs, signal, warn),
          outbox.run(signal, warn, (target) => alerts.episodes.announcedTo(target, Date.now())),
          ...sinks.map((sink) => sink.run(signal, warn)),
        ]);
      };
      const failed = (error: unknown) => warn(`${store.name}: ${causeOf(error)}; trying again.`);
      return Promise.all([hub.run(signal, warn, onBatch), leadership.run(signal, serveTerm, failed)]);
    },
  };
}
