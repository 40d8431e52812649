import { rulesOf } from '../alerts/rules.ts';
import { AlertWatch } from '../alerts/watch.ts';
import { readOnce } from '../app/read-once.ts';
import type { ReadFlags } from '../app/sources.ts';
import { summarise } from '../live/summary.ts';
import { renderReport } from '../output/report.ts';
import { BULKY_FIELDS } from '../alerts/cause.ts';

export function report(paths: string[], flags: ReadFlags & { json?: boolean }): Promise<void> {
  return readOnce(
    paths,
    { ...flags, omitted: flags.id || flags.time ? undefined : BULKY_FIELDS },
    async (stream) => {
      const alerts = await AlertWatch.open(stream, rulesOf());
      const [totals] = await Promise.all([summarise(stream, []), alerts.finish(Date.now())]);
      const summary = { ...totals, alerts: alerts.episodes.list(Date.now()) };
      const colour = Boolean(process.stdout.isTTY && process.stdout.hasColors());
      process.stdout.write(
        flags.json ? `${JSON.stringify(summary, null, 2)}\n` : renderReport(summary, colour),
      );
    },
  );
}
