import type { Batch, Identity } from '../events/batch.ts';
import { toChunks } from '../events/chunk-builder.ts';
import { rowsOf } from '../events/chunk.ts';
import { isHidden, type Row } from '../events/row.ts';
import { writeJson } from '../formats/values/json.ts';
import { causeOf } from '../runtime/errors.ts';
import { DataError, type StreamStore } from '../store/store.ts';

/** The rows that the store will not take, each with the reason, found by trying halves. */
async function findPoison(stream: StreamStore, rows: Row[]): Promise<[Row, DataError][]> {
  try {
    await stream.rehearse(toChunks(rows));
    return [];
  } catch (error) {
    if (!(error instanceof DataError)) throw error;
    // Memory may be short because of a query, which is no fault of this one event.
    if (rows.length === 1) return error.tooLarge ? [] : [[rows[0]!, error]];
    const half = rows.length >> 1;
    return [
      ...(await findPoison(stream, rows.slice(0, half))),
      ...(await findPoison(stream, rows.slice(half))),
    ];
  }
}

/**
 * Commits batches. If that fails because of their data, they are halved until the records at fault are found; those are
 * rejected and the rest go in. A batch is never committed in parts, since its positions cover all of it.
 */
export async function commitOrReject(
  stream: StreamStore,
  source: string,
  batches: Batch[],
  identities: Identity[],
  onRejected: (batch: Batch) => void,
): Promise<void> {
  try {
    await stream.append(source, batches, identities);
  } catch (error) {
    if (!(error instanceof DataError)) throw error;
    if (batches.length > 1) {
      const half = batches.length >> 1;
      for (const some of [batches.slice(0, half), batches.slice(half)])
        await commitOrReject(stream, source, some, identities, onRejected);
      return;
    }
    const [batch] = batches as [Batch];
    const rows = rowsOf(batch.chunks);
    const poison = new Map(rows.length > 0 ? await findPoison(stream, rows) : []);
    if (poison.size === 0) throw error;
    const rejected = [...poison].map(([row, cause]) => ({
      origin: batch.from?.name ?? source,
      line:
        batch.run === undefined
          ? (batch.from?.before ?? 0) + rows.indexOf(row) + 1
          : Number(row.sequence_number),
      reason: `the store cannot hold this event (${causeOf(cause)})`,
      text: writeJson(Object.fromEntries(Object.entries(row).filter(([field]) => !isHidden(field)))),
    }));
    const chunks = toChunks(rows.filter((row) => !poison.has(row)));
    await stream.append(
      source,
      [{ ...batch, chunks, rejected: [...batch.rejected, ...rejected].sort((a, b) => a.line - b.line) }],
      identities,
    );
    onRejected({ ...batch, chunks: [], rejected });
  }
}
