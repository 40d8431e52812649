import { dirname } from 'node:path';
import { MINUTE } from '../../../shared/time.ts';
import { withContent } from './content.ts';
import type { LogFile } from './discover.ts';

const LOOKED_AT = 8192;
const MAX_NEIGHBOURS = 5;
const OFFSET = /(?:\d{4}:\d\d:\d\d:\d\d |\dT\d\d:\d\d:\d\d(?:\.\d+)?)([+-]\d\d):?(\d\d)/g;

/** The end of a plain file, or the beginning of a compressed one. */
const excerptOf = (file: LogFile): Promise<string> =>
  withContent(file, 0, async (content) => {
    for await (const chunk of content.from(
      content.compressed ? 0 : Math.max(0, file.size - content.hole - LOOKED_AT),
    ))
      return chunk.toString('latin1', 0, LOOKED_AT);
    return '';
  }).catch(() => '');

/** Finds the zone of a log that names none: the offset in the access log beside it that was written at about the same time. */
export function neighbourZones(
  isAccessLog: (path: string) => boolean,
): (file: LogFile, listed: Iterable<LogFile>) => Promise<string | undefined> {
  const found = new Map<string, { zone: string | undefined; at: number }>();
  return async (file, listed) => {
    const known = found.get(file.identity);
    if (known?.zone && performance.now() - known.at < MINUTE) return known.zone;
    const distance = ({ modified }: LogFile) => Math.abs(modified - file.modified);
    const neighbours = [...listed].filter(
      ({ path, size }) => size > 0 && isAccessLog(path) && dirname(path) === dirname(file.path),
    );
    let zone: string | undefined;
    for (const neighbour of neighbours.sort((a, b) => distance(a) - distance(b)).slice(0, MAX_NEIGHBOURS))
      zone ??= [...(await excerptOf(neighbour)).matchAll(OFFSET)].at(-1)?.slice(1).join(':');
    found.set(file.identity, { zone, at: performance.now() });
    return zone;
  };
}
