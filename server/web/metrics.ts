import { statusOf, type Served } from './streams.ts';

/** In Prometheus's text format. Names of streams hold nothing that needs escaping. */
export function metricsOf(streams: Served[], open: { viewers: number; views: number }): string {
  const family = (name: string, help: string, samples: [labels: string, value: number][]) => [
    `# HELP ${name} ${help}`,
    `# TYPE ${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}`,
    ...samples.map(([labels, value]) => `${name}${labels} ${value}`),
  ];
  const each = (value: (stream: Served) => number) =>
    streams.map((stream): [string, number] => [`{stream="${stream.store.name}"}`, value(stream)]);
  const behind = (kind: string) =>
    each(({ inputs }) =>
      inputs().reduce((sum, input) => sum + (input.kind === kind ? (input.behind ?? 0) : 0), 0),
    );

  return [
    ...family(
      'streamgauge_events_total',
      'Events stored.',
      each(({ store }) => store.events),
    ),
    ...family(
      'streamgauge_rejected_total',
      'Lines and bodies that could not be read.',
      each(({ store }) => store.rejected),
    ),
    ...family('streamgauge_behind_bytes', 'Bytes of files still to be read.', behind('file')),
    ...family('streamgauge_behind_events', 'Events of hubs still to be read.', behind('partition')),
    ...family(
      'streamgauge_failing_inputs',
      'Files and partitions that cannot be read.',
      each((stream) => statusOf(stream).failing),
    ),
    ...family(
      'streamgauge_firing_alerts',
      'Episodes that have not ended.',
      each(({ episodes }) => episodes.list(Date.now(), 'firing').length),
    ),
    ...family('streamgauge_viewers', 'Open sockets.', [['', open.viewers]]),
    ...family('streamgauge_views', 'Different views being watched.', [['', open.views]]),
    ...family('process_resident_memory_bytes', 'Resident memory.', [['', process.memoryUsage.rss()]]),
    '',
  ].join('\n');
}
