import type { ServerReport } from '../../shared/api/sources.ts';
import { statusOf, type ServedStream } from './streams.ts';

/** In Prometheus's text format. Names of streams hold nothing that needs escaping. */
export function metricsOf(
  streams: ServedStream[],
  open: { viewers: number; views: number },
  server?: ServerReport,
): string {
  const family = (name: string, help: string, samples: [labels: string, value: number][]) => [
    `# HELP ${name} ${help}`,
    `# TYPE ${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}`,
    ...samples.map(([labels, value]) => `${name}${labels} ${value}`),
  ];
  const each = (value: (stream: ServedStream) => number) =>
    streams.map((stream): [string, number] => [`{stream="${stream.store.name}"}`, value(stream)]);
  const known = (value?: number): [string, number][] => (value === undefined ? [] : [['', value]]);
  const behind = (kind: string) =>
    each(({ inputs }) =>
      inputs().reduce((sum, input) => sum + (input.kind === kind ? (input.behind ?? 0) : 0), 0),
    );
  const cpu = process.cpuUsage();

  return [
    ...family(
      'streamgauge_events_total',
      'Events taken in. Retention does not lower it.',
      each(({ store }) => Math.max(store.events, store.countAfter(store.origin))),
    ),
    ...family(
      'streamgauge_events',
      'Events in the store.',
      each(({ store }) => store.events),
    ),
    ...family(
      'streamgauge_store_up',
      'Whether events can be stored.',
      each(({ store }) => Number(!store.problem)),
    ),
    ...family('streamgauge_store_bytes', 'The size of the store.', known(server?.bytes)),
    ...family(
      'streamgauge_disk_free_bytes',
      "What is free on the embedded store's disk.",
      known(server?.free),
    ),
    ...family('streamgauge_sink_behind_events', 'Events that sinks have still to write.', behind('sink')),
    ...family(
      'streamgauge_rejected_total',
      'Lines and bodies that could not be read.',
      each(({ store }) => store.rejected),
    ),
    ...family('streamgauge_behind_bytes', 'Bytes of files still to be read.', behind('file')),
    ...family('streamgauge_behind_events', 'Events of hubs still to be read.', behind('partition')),
    ...family(
      'streamgauge_failing_inputs',
      'Sources and sinks that have failed.',
      each((stream) => statusOf(stream).failing),
    ),
    ...family(
      'streamgauge_firing_alerts',
      'Episodes that have not ended.',
      each(({ episodes }) => episodes.list(Date.now(), 'firing').length),
    ),
    ...family(
      'streamgauge_dropped_total',
      'Syslog messages that could not be kept.',
      each(({ inputs }) => inputs().reduce((sum, { dropped = 0 }) => sum + dropped, 0)),
    ),
    ...family('streamgauge_viewers', 'Open sockets.', [['', open.viewers]]),
    ...family('streamgauge_views', 'Different views being watched.', [['', open.views]]),
    ...family('process_cpu_seconds_total', 'Processor time used.', [['', (cpu.user + cpu.system) / 1e6]]),
    ...family('process_resident_memory_bytes', 'Resident memory.', [['', process.memoryUsage.rss()]]),
    '',
  ].join('\n');
}
