import { hash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Frame } from '../../shared/api/results.ts';
import type { Snapshot, DashboardSnapshot, Overview } from '../../shared/snapshots.ts';
import { isZone } from '../../shared/time.ts';
import type { View } from '../../shared/view.ts';
import type { Dashboard } from '../dashboard/dashboard.ts';
import { overviewOf } from '../live/overview.ts';
import { sceneOf, type Archived } from '../live/period.ts';
import { LiveView } from '../live/view.ts';
import { PACKAGE_ROOT } from '../runtime/package.ts';
import { Overtaken } from '../store/planner.ts';
import type { StreamStore } from '../store/store.ts';

const built = (name: string): Promise<string> => readFile(join(PACKAGE_ROOT, 'dist', 'report', name), 'utf8');

/** A view with all its sections, as one page that needs no server. Its policy lets only its own script run, and nothing load. */
export async function renderHtml(
  stream: StreamStore,
  dashboard: Dashboard,
  view: View,
  { episodes, ...rest }: Pick<Snapshot, 'episodes' | 'markers' | 'zone' | 'title'>,
  now: number,
  archives?: Archived,
): Promise<string> {
  const zone = rest.zone && isZone(rest.zone) ? rest.zone : undefined;
  /** Both are of the same commit, so that their totals agree while events arrive. */
  async function compute(): Promise<[Frame, Overview]> {
    const { head } = stream;
    try {
      return await Promise.all([
        new LiveView(stream, { ...view, section: undefined }, dashboard, { archives }).refresh(now),
        sceneOf(stream, view, now, archives).then((scene) => overviewOf(stream, scene, head, zone)),
      ]);
    } catch (error) {
      if (error instanceof Overtaken && head !== stream.head) return compute();
      throw error;
    }
  }
  const [frame, overview] = await compute();
  const { from, to } = frame.period;
  return pageOf({
    overview,
    // Single events would give away more than a reader of totals expects.
    frame: { ...frame, latest: [] },
    filters: view.filters,
    episodes: episodes.filter(({ since, until }) => Date.parse(since) < to && Date.parse(until) >= from),
    ...rest,
    section: view.section,
    written: now,
  });
}

export async function pageOf(snapshot: Snapshot | DashboardSnapshot): Promise<string> {
  const script = (await built('report.js')).replace(/<(?=\/script|!--)/gi, '\\x3c');
  const policy = `default-src 'none'; script-src 'sha256-${hash('sha256', script, 'base64')}'; style-src 'unsafe-inline'; font-src data:; img-src data:`;
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>streamgauge report</title>
<link rel="icon" href="data:,">
<style>${await built('report.css')}</style>
</head>
<body>
<script type="application/json" id="snapshot">${JSON.stringify(snapshot).replaceAll('<', '\\u003c')}</script>
<script>${script}</script>
</body>
</html>
`;
}
