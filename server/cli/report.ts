import { summarise } from '../live/summary.ts';
import { renderReport } from '../output/report.ts';
import { readOnce } from './read-once.ts';
import type { ReadFlags } from './sources.ts';

export function report(paths: string[], flags: ReadFlags & { json?: boolean }): Promise<void> {
  return readOnce(paths, flags, async (stream) => {
    const summary = await summarise(stream);
    const colour = Boolean(process.stdout.isTTY && process.stdout.hasColors());
    process.stdout.write(
      flags.json ? `${JSON.stringify(summary, null, 2)}\n` : renderReport(summary, colour),
    );
  });
}
