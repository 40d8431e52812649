import { rulesOf } from '../alerts/rules.ts';
import { AlertWatch } from '../alerts/watch.ts';
import { readOnce } from '../app/read-once.ts';
import type { ReadFlags } from '../app/sources.ts';
import { summarise } from '../live/summary.ts';
import { renderReport } from '../output/report.ts';

/** What the summary and the spike rules read. The rest of a line is most of its bytes. */
const NEEDED = [
  'status',
  'http_status',
  'bytes',
  'path',
  'duration_ms',
  'client',
  'host',
  'browser',
  'os',
  'bot',
];

export function report(paths: string[], flags: ReadFlags & { json?: boolean }): Promise<void> {
  return readOnce(paths, { ...flags, only: flags.id || flags.time ? undefined : NEEDED }, async (stream) => {
    const alerts = await AlertWatch.open(stream, rulesOf());
    const [totals] = await Promise.all([summarise(stream, []), alerts.finish(Date.now())]);
    const summary = { ...totals, alerts: alerts.episodes.list(Date.now()) };
    const colour = Boolean(process.stdout.isTTY && process.stdout.hasColors());
    process.stdout.write(
      flags.json ? `${JSON.stringify(summary, null, 2)}\n` : renderReport(summary, colour),
    );
  });
}
