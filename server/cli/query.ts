import { pipeline } from 'node:stream/promises';
import { configuredStream } from '../app/configured-stream.ts';
import { readOnce } from '../app/read-once.ts';
import type { ReadFlags } from '../app/sources.ts';
import { toCsv } from '../output/csv.ts';
import { toJsonArray, toJsonLines } from '../output/json.ts';
import { toTextTable } from '../output/terminal.ts';
import { UsageError } from '../runtime/errors.ts';
import { printable } from '../runtime/text.ts';

const WRITERS = { table: toTextTable, json: toJsonArray, csv: toCsv, jsonl: toJsonLines };

/** A file gets the data as it is. A terminal must not be sent the control characters in it. */
async function* forOutput(texts: AsyncIterable<string>): AsyncGenerator<string> {
  for await (const text of texts)
    yield process.stdout.isTTY ? text.split('\n').map(printable).join('\n') : text;
}

export async function query(
  sql: string,
  paths: string[],
  flags: ReadFlags & { format: keyof typeof WRITERS | 'parquet' },
): Promise<void> {
  const { format } = flags;
  if (format === 'parquet' && process.stdout.isTTY)
    throw new UsageError('Parquet is not text: redirect the output to a file.');
  return readOnce(await configuredStream(paths, flags), { sql }, async (stream, signal) => {
    const output =
      format === 'parquet'
        ? await stream.queryAsParquet(sql, { signal })
        : forOutput(WRITERS[format](await stream.query(sql, { signal })));
    await pipeline(output, process.stdout, { end: false });
  });
}
