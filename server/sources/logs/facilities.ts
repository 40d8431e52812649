// On Debian and Ubuntu, rsyslog writes nearly every line to `syslog`, and some of them again to a file for their facility.

import { basename, dirname } from 'node:path';
import { withContent } from './content.ts';
import type { LogFile } from './discover.ts';
import { stemOf } from './rotation.ts';

const FACILITY = /^((kern|user|daemon|cron|lpr|ufw)\.log|mail\.(log|info|warn|err)|messages|debug)$/;
const MAX_SEARCHED = 512 * 2 ** 20;

const firstLineOf = (file: LogFile): Promise<Buffer> =>
  withContent(file, 0, async (content) => {
    for await (const chunk of content.from(0)) return Buffer.from(chunk.subarray(0, chunk.indexOf(10) + 1));
    return Buffer.alloc(0);
  });

/** Whether a file is a facility's, and `syslog` or a rotation of it has its lines from the very first. */
export async function repeatsSyslog(file: LogFile, listed: () => LogFile[]): Promise<boolean> {
  if (!FACILITY.test(basename(stemOf(file.path)))) return false;
  const distance = ({ modified }: LogFile) => Math.abs(modified - file.modified);
  const syslogs = listed()
    .filter(
      ({ path, named }) =>
        named && dirname(path) === dirname(file.path) && basename(stemOf(path)) === 'syslog',
    )
    .sort((a, b) => distance(a) - distance(b));
  const line = syslogs.length > 0 ? await firstLineOf(file) : undefined;
  if (!line?.length) return false;
  let searched = 0;
  const holdsLine = (syslog: LogFile) =>
    withContent(syslog, 0, async (content) => {
      let before = Buffer.alloc(0);
      for await (const chunk of content.from(0)) {
        const bytes = Buffer.concat([before, chunk]);
        if (bytes.includes(line)) return true;
        if ((searched += chunk.length) > MAX_SEARCHED) break;
        before = bytes.subarray(-line.length);
      }
      return false;
    });
  // In doubt, the file is read.
  for (const syslog of syslogs) if (await holdsLine(syslog).catch(() => false)) return true;
  return false;
}
