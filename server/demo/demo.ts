import { appendFileSync, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { HOUR, SECOND } from '../../shared/time.ts';
import type { Config } from '../config/schema.ts';
import { greenhouseReadings } from './greenhouse.ts';
import { Random } from './random.ts';
import { shopTraffic } from './traffic.ts';

/** An hour to show, and the hour before it to compare with. */
const PAST = 2 * HOUR + 60 * SECOND;
const WRITE_EVERY_MS = 250;

/** Keeps appending what `generate` makes for the time that has passed. */
function keepWriting(
  file: string,
  generate: (time: number, ms: number) => string,
  signal: AbortSignal,
): void {
  mkdirSync(dirname(file), { recursive: true });
  let written = -Infinity;
  const write = () => {
    const now = Date.now();
    let text = '';
    for (written = Math.max(written, now - PAST); written < now;) {
      const ms = Math.min(SECOND, now - written);
      text += generate(written, ms);
      written += ms;
    }
    appendFileSync(file, text);
  };
  write();
  const timer = setInterval(write, WRITE_EVERY_MS);
  signal.addEventListener('abort', () => clearInterval(timer));
}

/** Writes made-up events to real files in `folder`, and returns the streams that read them. */
export function startDemo(folder: string, signal: AbortSignal): Config['streams'] {
  const start = Date.now();
  const random = new Random(start);
  const streamOf = (file: string, generate: (time: number, ms: number) => string) => {
    const [logs, capture] = [join(folder, file), join(folder, 'capture', dirname(file))];
    keepWriting(logs, generate, signal);
    mkdirSync(capture, { recursive: true });
    // The page need not wait for the history, which is picked up as it appears.
    void import('./history.ts').then(({ writeHistory }) =>
      writeHistory(capture, start - PAST, generate, signal),
    );
    return { logs: [dirname(logs)], archives: [capture] };
  };
  return {
    'demo-shop': streamOf('shop/access.log', (time, ms) => shopTraffic(random, time, ms, start)),
    'demo-greenhouse': streamOf('greenhouse/readings.jsonl', (time, ms) =>
      greenhouseReadings(random, time, ms),
    ),
  };
}
