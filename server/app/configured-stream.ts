// Which of the configuration's settings apply to a command that reads PATHs once.

import { readFile } from 'node:fs/promises';
import { sep } from 'node:path';
import type { StreamConfig } from '../config/schema.ts';
import { isObject } from '../formats/values/json.ts';
import { UsageError } from '../runtime/errors.ts';
import { rootOf } from '../sources/logs/discover.ts';
import { inform, warn } from './console.ts';
import {
  DEFAULT_CONFIG,
  DEFINING_KEYS,
  READING_KEYS,
  streamOfPaths,
  withSettingsOf,
  type ReadFlags,
} from './sources.ts';

type Named = [name: string, stream: StreamConfig];

/** Leaves out all but how streams are read, or how the `only` one is. The rest may need secrets that a report has no use for. */
function readingPart(written: unknown, only: string | undefined): unknown {
  if (!isObject(written) || !isObject(written.streams)) return isObject(written) ? {} : written;
  const narrow = (stream: unknown) => {
    if (!isObject(stream)) return stream;
    // An archive that is written with a variable is most likely a Blob container's address, with its secret.
    const archives = [stream.archives ?? []].flat().filter((path) => !String(path).includes('${'));
    const paths = [stream.logs ?? [], archives].flat();
    const settings = Object.entries(stream).filter(([key]) => READING_KEYS.some((one) => one === key));
    return { ...Object.fromEntries(settings), logs: paths, receive: true };
  };
  const streams = Object.entries(written.streams).filter(([name]) => name === (only ?? name));
  return { streams: Object.fromEntries(streams.map(([name, one]) => [name, narrow(one)])) };
}

/** All streams, to choose from, or the `only` one that was chosen. Only that one needs its variables set: in the others, 0 stands in. */
async function streamsIn(file: string, only?: string): Promise<Named[]> {
  const { loadConfig } = await import('../config/load.ts');
  const lenient = new Proxy(process.env, { get: (env, name: string) => env[name] || '0' });
  const env = only === undefined ? lenient : process.env;
  return Object.entries((await loadConfig(file, env, (written) => readingPart(written, only))).streams);
}

async function hasSettings({ config, stream }: ReadFlags): Promise<boolean> {
  const mentions = new RegExp(String.raw`\b(${READING_KEYS.join('|')})["']? *:`);
  return Boolean(config ?? stream) || mentions.test(await readFile(DEFAULT_CONFIG, 'latin1').catch(() => ''));
}

/** The streams that read any of these PATHs. Those that read all of one come first. */
async function streamsReading(streams: Named[], paths: string[]): Promise<Named[]> {
  const isWithin = (a: string, b: string) => `${a}${sep}`.startsWith(`${b}${sep}`);
  const [whole, partly] = [[] as Named[], [] as Named[]];
  for (const named of streams) {
    const roots = await Promise.all(named[1].logs.map((path) => (/[*?]/.test(path) ? rootOf(path) : path)));
    if (named[1].logs.some((own) => paths.includes(own))) whole.unshift(named);
    else if (roots.some((root) => paths.some((path) => isWithin(path, root)))) whole.push(named);
    else if (roots.some((root) => paths.some((path) => isWithin(root, path)))) partly.push(named);
  }
  return [...whole, ...partly];
}

const defines = ([, stream]: Named): boolean => DEFINING_KEYS.some((key) => stream[key]);
const namesOf = (streams: Named[]): string => streams.map(([name]) => `"${name}"`).join(', ');

/** The stream that the PATHs form, with the settings of the configured stream that it stands for. Flags win. */
export async function configuredStream(paths: string[], flags: ReadFlags): Promise<StreamConfig> {
  const [own, file] = [streamOfPaths(paths, flags), flags.config ?? DEFAULT_CONFIG];
  const streams = (await hasSettings(flags)) ? await streamsIn(file) : [];
  const settingsOf = async (name: string) => (await streamsIn(file, name))[0]![1];
  if (flags.stream !== undefined) {
    if (new Map(streams).has(flags.stream))
      return withSettingsOf(await settingsOf(flags.stream), own, READING_KEYS);
    throw new UsageError(
      `${file} has no stream "${flags.stream}"; its streams are ${namesOf(streams) || 'none'}.`,
    );
  }

  const reading = await streamsReading(streams, own.logs);
  if (reading.length === 1) return withSettingsOf(await settingsOf(reading[0]![0]), own, READING_KEYS);
  const candidates = (reading.length > 0 ? reading : streams).filter(defines);
  const [chosen, ...others] = candidates;
  if (!chosen) return own;
  const why = reading.length > 0 ? 'several streams read these PATHs' : 'no stream lists these PATHs';
  if (reading.length === 0 && !flags.config) {
    inform(
      `${file}: ${why}, so the settings of ${namesOf(candidates)} are not used; choose a stream with --stream.`,
    );
    return own;
  }
  const rest = others.length > 0 ? `, and not those of ${namesOf(others)}` : '';
  warn(`${file}: ${why}, so the settings of "${chosen[0]}" are used${rest}; choose a stream with --stream.`);
  // A wrong guess must not show addresses that were meant to be hidden.
  const maskClients = own.maskClients ?? candidates.some(([, stream]) => stream.maskClients);
  return { ...withSettingsOf(await settingsOf(chosen[0]), own), maskClients, isGuess: true };
}
