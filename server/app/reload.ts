// Edits to the configuration's file while a server runs.

import { isDeepStrictEqual } from 'node:util';
import type { ServerReport } from '../../shared/api/sources.ts';
import { SECOND } from '../../shared/time.ts';
import { loadConfig } from '../config/load.ts';
import type { Config } from '../config/schema.ts';
import { causeOf } from '../runtime/errors.ts';
import { pause } from '../runtime/timers.ts';
import { statFile } from '../sources/logs/discover.ts';
import { warn } from './console.ts';

/** A file is read once it has been the same at two looks, so that a save that is under way is not. */
const LOOK_MS = SECOND / 2;
const LIVE_KEYS = ['auth', 'dashboards', 'panelSql', 'warnings', 'streams'];
export const LIVE_STREAM_KEYS = ['lookups', 'fields', 'fieldOrigins', 'ignore'] as const;

/** The keys that differ between two configurations, of those that are read only at the start. */
export function keysNeedingRestart(running: Config, edited: Config): string[] {
  const differing = (a: object, b: object, live: readonly string[]) =>
    [...new Set([...Object.keys(a), ...Object.keys(b)])].filter(
      (key) => !live.includes(key) && !isDeepStrictEqual(Reflect.get(a, key), Reflect.get(b, key)),
    );
  const streams = differing(running.streams, edited.streams, []).flatMap((name) => {
    const [before, after] = [running.streams[name], edited.streams[name]];
    const keys = before && after ? differing(before, after, LIVE_STREAM_KEYS).map((key) => `.${key}`) : [''];
    return keys.map((key) => `streams.${name}${key}`);
  });
  // Taking `auth` away does not open a running server.
  const opened = running.auth && !edited.auth ? ['auth'] : [];
  return [...differing(running, edited, LIVE_KEYS), ...opened, ...streams];
}

/** Calls `apply` after each change to the file, and says in `report` and in the terminal what of the file is not in force. */
export async function followConfig(
  { path, config: running }: { path: string; config: Config },
  report: ServerReport,
  signal: AbortSignal,
  apply: (config: Config) => Promise<void>,
): Promise<void> {
  let applied = running;
  const say = (mistake?: string) => {
    const keys = keysNeedingRestart(running, applied).join(', ');
    const restart = keys && `${path}: restart streamgauge to apply the change to ${keys}.`;
    const notice = [mistake, restart].filter(Boolean).join(' ') || undefined;
    if (notice && notice !== report.configuration) warn(notice);
    report.configuration = notice;
  };
  async function reload(): Promise<void> {
    const config = await loadConfig(path, process.env);
    for (const warning of config.warnings ?? []) if (!applied.warnings?.includes(warning)) warn(warning);
    if (!isDeepStrictEqual(config, applied)) await apply(config);
    applied = config;
    say();
  }

  let [seen, read] = ['', ''];
  while (!signal.aborted) {
    const file = await statFile(path, true).catch(() => undefined);
    const stamp = `${file?.identity} ${file?.version}`;
    // An editor may empty or remove the file before it writes it.
    if (stamp === seen && stamp !== read && file?.size) {
      read = stamp;
      await reload().catch((error: unknown) =>
        say(
          `${causeOf(error)}. The last good configuration stays${applied.auth ? ', with its tokens and people' : ''}.`,
        ),
      );
    }
    seen = stamp;
    await pause(LOOK_MS, signal);
  }
}
