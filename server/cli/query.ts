import { pipeline } from 'node:stream/promises';
import { toCsv } from '../output/csv.ts';
import { toJsonArray } from '../output/json.ts';
import { printable, toTextTable } from '../output/terminal.ts';
import { readOnce } from './read-once.ts';
import type { ReadFlags } from './sources.ts';

const WRITERS = { table: toTextTable, json: toJsonArray, csv: toCsv };

/** A file gets the data as it is. A terminal must not be sent the control characters in it. */
async function* forOutput(texts: AsyncIterable<string>): AsyncGenerator<string> {
  for await (const text of texts)
    yield process.stdout.isTTY ? text.split('\n').map(printable).join('\n') : text;
}

export function query(
  sql: string,
  paths: string[],
  flags: ReadFlags & { format: keyof typeof WRITERS },
): Promise<void> {
  return readOnce(paths, flags, async (stream, signal) => {
    const table = await stream.query(sql, { signal });
    await pipeline(forOutput(WRITERS[flags.format](table)), process.stdout, { end: false });
  });
}
