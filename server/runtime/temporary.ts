import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { causeOf, UserError } from './errors.ts';

/** A new folder that is removed when the process exits. */
export function temporaryFolder(): string {
  try {
    const folder = mkdtempSync(join(tmpdir(), 'streamgauge-'));
    process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
    return folder;
  } catch (error) {
    throw new UserError(`The temporary folder ${tmpdir()} cannot be used: ${causeOf(error)}.`);
  }
}
