import { appendFileSync, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { HOUR, SECOND } from '../../shared/time.ts';
import type { Config } from '../config/schema.ts';
import { greenhouseReadings } from './greenhouse.ts';
import { Random } from './random.ts';
import { requestsIn, shopTraffic } from './traffic.ts';

/** An hour to show, and the hour before it to compare with. */
const PAST = 2 * HOUR + 60 * SECOND;
const WRITE_EVERY_MS = 250;

type Generate = (time: number, ms: number) => Record<string, string>;

/** Keeps appending what `generate` makes for the time that has passed, to the files that it names. */
function keepWriting(folder: string, generate: Generate, signal: AbortSignal): void {
  let written = -Infinity;
  const write = () => {
    const now = Date.now();
    const texts: Record<string, string> = {};
    for (written = Math.max(written, now - PAST); written < now;) {
      const ms = Math.min(SECOND, now - written);
      for (const [file, text] of Object.entries(generate(written, ms)))
        texts[file] = (texts[file] ?? '') + text;
      written += ms;
    }
    for (const [file, text] of Object.entries(texts).filter(([, text]) => text)) {
      mkdirSync(dirname(join(folder, file)), { recursive: true });
      appendFileSync(join(folder, file), text);
    }
  };
  write();
  const timer = setInterval(write, WRITE_EVERY_MS);
  signal.addEventListener('abort', () => clearInterval(timer));
}

/** Writes made-up events to real files in `folder`, and returns the streams that read them. */
export function startDemo(folder: string, signal: AbortSignal, start = Date.now()): Config['streams'] {
  const random = new Random(start);
  const streamOf = (name: string, generate: Generate) => {
    const [logs, capture] = [join(folder, name), join(folder, 'capture', name)];
    const events = (time: number, ms: number) => requestsIn(generate(time, ms));
    keepWriting(logs, generate, signal);
    mkdirSync(capture, { recursive: true });
    // The page need not wait for the history, which is picked up as it appears.
    void import('./history.ts').then(({ writeHistory }) =>
      writeHistory(capture, start - PAST, events, signal),
    );
    return { logs: [logs], archives: [capture] };
  };
  return {
    'demo-shop': streamOf('shop', (time, ms) => shopTraffic(random, time, ms, start)),
    'demo-greenhouse': streamOf('greenhouse', (time, ms) => ({
      'readings.jsonl': greenhouseReadings(random, time, ms),
    })),
  };
}
