import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setImmediate as breathe } from 'node:timers/promises';
import { DAY, floorTo, HOUR } from '../../shared/time.ts';
import { avroFile, CAPTURE_SCHEMA, captured, capturePath } from './capture.ts';

const DAYS = 95;
const EVERY = 20 * 60_000;

/** Writes some months of Capture files up to `end`, the newest first. Each holds a day, thinned to a moment in every 20 minutes. */
export async function writeHistory(
  folder: string,
  end: number,
  generate: (time: number, ms: number) => string,
  signal: AbortSignal,
): Promise<void> {
  for (let back = 0; back < DAYS && !signal.aborted; back++) {
    const day = floorTo(end, DAY) - back * DAY;
    const weekend = [0, 6].includes(new Date(day).getUTCDay());
    const records: Buffer[] = [];
    for (let time = day; time < Math.min(end, day + DAY); time += EVERY) {
      const busy =
        (1 - back / (2 * DAYS)) *
        (weekend ? 0.65 : 1) *
        (1 - 0.6 * Math.cos((2 * Math.PI * (time - day - 3 * HOUR)) / DAY));
      for (const line of generate(time, 900 * busy)
        .split('\n')
        .slice(0, -1)) {
        records.push(captured((DAYS - back) * 10_000 + records.length, time, line));
      }
    }
    const file = join(folder, capturePath(0, day));
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, avroFile(CAPTURE_SCHEMA, [records]));
    if (back % 10 === 9) await breathe();
  }
}
