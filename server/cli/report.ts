import { writeFile } from 'node:fs/promises';
import type { Episode } from '../../shared/alerts.ts';
import { parseView } from '../../shared/view.ts';
import { BULKY_FIELDS } from '../alerts/cause/cause.ts';
import { Episodes } from '../alerts/episodes/episodes.ts';
import { AlertWatch } from '../alerts/evaluation/watch.ts';
import { rulesOf } from '../alerts/rules/registry.ts';
import { inform } from '../app/console.ts';
import { readOnce } from '../app/read-once.ts';
import type { ReadFlags } from '../app/sources.ts';
import { summarise } from '../live/summary.ts';
import { renderReport } from '../output/report.ts';
import { causeOf, UserError } from '../runtime/errors.ts';
import type { StreamStore } from '../store/store.ts';

async function writeHtml(file: string, stream: StreamStore, episodes: Episode[]): Promise<void> {
  const [{ Dashboard }, { renderHtml }] = await Promise.all([
    import('../dashboard/dashboard.ts'),
    import('../output/html.ts'),
  ]);
  const html = await renderHtml(
    stream,
    await Dashboard.open(stream),
    parseView('range=all'),
    { episodes, markers: [] },
    Date.now(),
  );
  await writeFile(file, html).catch((error: unknown) => {
    throw new UserError(`${file} cannot be written: ${causeOf(error)}.`);
  });
  inform(`The dashboard is in ${file}`);
}

export function report(paths: string[], flags: ReadFlags & { json?: boolean; html?: string }): Promise<void> {
  const omitted = flags.id || flags.time || flags.html ? undefined : BULKY_FIELDS;
  return readOnce(paths, { ...flags, omitted, withAppLogs: true }, async (stream, _, app) => {
    const beside = app ? [{ store: app, episodes: new Episodes(app) }] : [];
    const alerts = await AlertWatch.open(stream, rulesOf(), { neighbours: () => beside });
    const [totals] = await Promise.all([summarise(stream, []), alerts.finish(Date.now())]);
    const summary = { ...totals, alerts: alerts.episodes.list(Date.now()) };
    if (flags.html) await writeHtml(flags.html, stream, summary.alerts);
    const colour = Boolean(process.stdout.isTTY && process.stdout.hasColors());
    process.stdout.write(
      flags.json ? `${JSON.stringify(summary, null, 2)}\n` : renderReport(summary, colour),
    );
  });
}
