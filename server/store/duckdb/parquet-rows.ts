import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import type { ColumnType, Json } from '../../../shared/columns.ts';
import type { ParquetHints } from '../../events/parquet.ts';
import { setField, type Row, type Value } from '../../events/row.ts';
import { UserError } from '../../runtime/errors.ts';
import { openDuckDb } from './open.ts';
import { parquetProblem } from './parquet.ts';

function valueOf(value: Json, type: ColumnType): Value {
  if (typeof value !== 'string' || type === 'text') return value as Value;
  return type === 'timestamp' ? new Date(value) : type === 'double' ? null : BigInt(value);
}

/** The events of a Parquet file, just as a query in place would see them, for a store that cannot reach the file. */
export async function* parquetRows(path: string, hints: ParquetHints): AsyncGenerator<Row[]> {
  const folder = await mkdtemp(join(tmpdir(), 'streamgauge-'));
  const store = await openDuckDb(folder, [dirname(path)]);
  try {
    const stream = await store.stream('file');
    stream.inPlace.offer('file', [await stream.inPlace.inspect(path, hints)], (_, problem) => {
      throw new UserError(problem);
    });
    const { columns } = stream;
    for await (const page of (await stream.scan({})).pages) {
      yield page.map((values) => {
        const row: Row = { time: Date.parse(values[0] as string) };
        for (let at = 1; at < values.length; at++)
          setField(row, columns[at]!.name, valueOf(values[at]!, columns[at]!.type));
        return row;
      });
    }
  } catch (error) {
    throw error instanceof UserError ? error : new UserError(parquetProblem(error));
  } finally {
    await store.close();
    await rm(folder, { recursive: true, force: true });
  }
}
