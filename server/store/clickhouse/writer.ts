import { setTimeout as sleep } from 'node:timers/promises';
import type { Batch } from '../../events/batch.ts';
import { rowsOf } from '../../events/blocks.ts';
import type { Writer } from '../store.ts';

const FULL_ROWS = 25_000;
const FULL_BYTES = 20_000_000;
/** Each insert makes a part that ClickHouse has to merge, and it refuses inserts that come faster than it can. */
const MIN_GAP_MS = 250;

export class BatchingWriter implements Writer {
  private batches: Batch[] = [];
  private rows = 0;
  private bytes = 0;
  private nextAt = 0;

  constructor(private readonly store: (batches: Batch[]) => Promise<void>) {}

  get dirty(): boolean {
    return this.batches.length > 0;
  }

  get full(): boolean {
    return this.rows >= FULL_ROWS || this.bytes >= FULL_BYTES;
  }

  add({ block, ...batch }: Batch): void {
    const rows = block ? [...rowsOf(block), ...batch.rows] : batch.rows;
    if (rows.length + batch.rejected.length + batch.positions.size === 0) return;
    this.batches.push({ ...batch, rows });
    this.rows += rows.length + batch.rejected.length;
    for (const row of rows) for (const field in row) this.bytes += (row[field] as string | null)?.length ?? 8;
    for (const { text } of batch.rejected) this.bytes += text.length;
  }

  async commit(): Promise<void> {
    while (!this.full && performance.now() < this.nextAt) await sleep(10);
    this.nextAt = performance.now() + MIN_GAP_MS;
    const { batches } = this;
    [this.batches, this.rows, this.bytes] = [[], 0, 0];
    await this.store(batches);
  }
}
