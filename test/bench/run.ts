import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { MAIN, program } from '../support/process.ts';
import { captureSpeed, oneDayOfAYear, parquetSpeed } from './archives.ts';
import { outageToBanner } from './banner.ts';
import { anyClick, anySearch, freshPaths, hundredMillion, trendsSize } from './clicks.ts';
import { servingSpeed, smallSite } from './cost.ts';
import { appendToScreen } from './delay.ts';
import { backTest, manyStreams, noisyNeighbour } from './fairness.ts';
import { baseline } from './figures.ts';
import { hubIntake } from './hub.ts';
import { idleFiles } from './idle.ts';
import { kioskDay } from './kiosk.ts';
import { tenMillion } from './large.ts';
import { hostileInput } from './limits.ts';
import { hardCases } from './memory.ts';
import { aMonth } from './month.ts';
import { firstLoad } from './page.ts';
import { LAST_RELEASE, programOf } from './release.ts';
import { againstReleases, applicationsSpeed, layoutsSpeed, reportSpeed } from './report.ts';
import { sendersSpeed } from './senders.ts';
import { sinkPace } from './sink.ts';
import { bothStores } from './stores.ts';
import { thousandViewers } from './viewers.ts';

const BENCHMARKS = {
  report: reportSpeed,
  layouts: layoutsSpeed,
  large: tenMillion,
  month: aMonth,
  memory: hardCases,
  delay: appendToScreen,
  viewers: thousandViewers,
  idle: idleFiles,
  page: firstLoad,
  hub: hubIntake,
  banner: outageToBanner,
  capture: captureSpeed,
  parquet: parquetSpeed,
  day: oneDayOfAYear,
  sink: sinkPace,
  stores: bothStores,
  kiosk: kioskDay,
  backtest: backTest,
  neighbours: noisyNeighbour,
  streams: manyStreams,
  releases: againstReleases,
  senders: sendersSpeed,
  apps: applicationsSpeed,
  clicks: anyClick,
  search: anySearch,
  paths: freshPaths,
  hundred: hundredMillion,
  trends: trendsSize,
  limits: hostileInput,
  cost: smallSite,
  serve: servingSpeed,
};

/** These make their own comparisons, or measure what the last release does not have. */
const WITHOUT_BASELINE = ['releases', 'search', 'serve', 'stores', 'trends'];

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
const unknown = chosen.find((name) => !(name in BENCHMARKS));
if (unknown) throw new Error(`There is no benchmark ${unknown}: choose from ${Object.keys(BENCHMARKS)}.`);

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}`);

async function measure(name, main) {
  const folder = mkdtempSync(join(tmpdir(), 'streamgauge-bench-'));
  [program.main, baseline.isTaking] = [main, main !== MAIN];
  try {
    await BENCHMARKS[name](folder);
  } finally {
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  }
}

for (const name of chosen) {
  console.log(`\n${name}`);
  baseline.figures.clear();
  if (!WITHOUT_BASELINE.includes(name) && !process.env.BENCH_ALONE)
    await measure(name, programOf(LAST_RELEASE)).catch(({ message }) =>
      console.log(`  The last release did not finish: ${message}`),
    );
  await measure(name, MAIN);
}

process.exit();
