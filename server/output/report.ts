import { STATUS_CODES } from 'node:http';
import { styleText } from 'node:util';
import type { Summary } from '../../shared/api/results.ts';
import { asAvailability, exact, short } from '../../shared/numbers.ts';
import { printable } from '../runtime/text.ts';
import { aligned } from './terminal.ts';

const BAR = 24;
const LISTED = 10;
const COLOURS = { 2: 'green', 3: 'blue', 4: 'yellow', 5: 'red' } as const;

const readable = (time: string): string => time.slice(0, 19).replace('T', ' ');

/** The summary as people read it in a terminal. */
export function renderReport(summary: Summary, colour: boolean): string {
  const paint = (style: Parameters<typeof styleText>[0] | undefined, text: string) =>
    colour && style ? styleText(style, text) : text;
  const share = (count: number) => short(count / summary.events, 'share');
  const section = (title: string, lines: string[]) =>
    lines.length > 0 ? ['', paint('bold', title), ...lines.map((line) => `  ${line}`)] : [];

  const statuses = Object.entries(summary.status);
  const overview = [
    ['Events', exact(summary.events)],
    ['Rejected', exact(summary.rejected)],
    ...(summary.ignored ? [['Ignored', exact(summary.ignored)]] : []),
    ...(statuses.length > 0
      ? [
          ['Errors', `${exact(summary.errors)} (${share(summary.errors)})`],
          ['Availability', summary.availability === null ? '–' : asAvailability(summary.availability)],
          ['Sent', short(summary.bytes, 'bytes')],
        ]
      : []),
    ...(summary.agents ? [['Bots', `${exact(summary.agents.bots)} (${share(summary.agents.bots)})`]] : []),
    ...(summary.from && summary.to
      ? [['Time', `${readable(summary.from)} to ${readable(summary.to)} UTC`]]
      : []),
  ];
  const most = Math.max(...Object.values(summary.status));
  const statusLines = aligned(
    statuses.map(([code, count]) => [code, STATUS_CODES[code] ?? '', exact(count), share(count)]),
    [false, false, true, true],
  ).map((line, index) => {
    const [code, count] = statuses[index]!;
    const bar = '█'.repeat(Math.round((count / most) * BAR)) || '▏';
    return `${line}  ${paint(COLOURS[Number(code[0]) as keyof typeof COLOURS], bar)}`;
  });
  const paths = summary.paths.slice(0, LISTED).map(({ path, count }) => [exact(count), share(count), path]);
  const slowest = summary.slowest.map(({ path, avg_ms, count }) => [
    short(avg_ms, 'ms'),
    `${exact(count)}×`,
    path,
  ]);
  const counted = (counts: Record<string, number> = {}) =>
    aligned(
      Object.entries(counts)
        .slice(0, 5)
        .map(([name, count]) => [exact(count), share(count), name]),
      [true, true, false],
    );
  const alerts = summary.alerts
    .slice(0, LISTED)
    .map(
      ({ start, severity, message }) =>
        `${readable(start)}  ${paint(severity === 'critical' ? 'red' : 'yellow', severity.padEnd(8))}  ${printable(message)}`,
    );
  const alertsTitle =
    summary.alerts.length > LISTED ? `Alerts: the latest ${LISTED} of ${summary.alerts.length}` : 'Alerts';

  return [
    ...aligned(overview, [false, false]),
    ...section(alertsTitle, alerts),
    ...section('Status codes', statusLines),
    ...section('Top paths', aligned(paths, [true, true, false])),
    ...section('Slowest paths, by mean time', aligned(slowest, [true, true, false])),
    ...section('Browsers', counted(summary.agents?.browsers)),
    ...section('Operating systems', counted(summary.agents?.systems)),
    '',
  ].join('\n');
}
