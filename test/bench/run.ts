import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { captureSpeed, oneDayOfAYear, parquetSpeed } from './archives.ts';
import { idleFiles } from './idle.ts';
import { tenMillion } from './large.ts';
import { hardCases } from './memory.ts';
import { firstLoad } from './page.ts';
import { thousandViewers } from './viewers.ts';
import { outageToBanner } from './banner.ts';
import { appendToScreen } from './delay.ts';
import { hubIntake } from './hub.ts';
import { kioskDay } from './kiosk.ts';
import { layoutsSpeed, reportSpeed } from './report.ts';
import { sinkPace } from './sink.ts';
import { bothStores } from './stores.ts';
import { aMonth } from './month.ts';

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
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
const unknown = chosen.find((name) => !(name in BENCHMARKS));
if (unknown) throw new Error(`There is no benchmark ${unknown}: choose from ${Object.keys(BENCHMARKS)}.`);

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}`);
for (const name of chosen) {
  const folder = mkdtempSync(join(tmpdir(), 'streamgauge-bench-'));
  console.log(`\n${name}`);
  try {
    await BENCHMARKS[name](folder);
  } finally {
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  }
}
