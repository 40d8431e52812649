import type { ColumnType, Json } from '../../../shared/columns.ts';
import type { Rejection } from '../../../shared/status.ts';
import type { Batch } from '../../events/batch.ts';
import type { Writer } from '../store.ts';
import { Pack } from './pack.ts';

/** DuckDB's row group. A transaction that fills one is compressed once and bypasses the write-ahead log. */
const FULL_ROWS = 122_880;
const FULL_BYTES = 40_000_000;

/** What one transaction stores. */
export interface Pending {
  pack: Pack;
  rejected: Rejection[];
  positions: Map<string, Json>;
  declared: Map<string, ColumnType>;
}

export class PackingWriter implements Writer {
  private pending: Pending;
  private rejectedBytes = 0;

  constructor(
    private readonly admit: (field: string) => boolean,
    private readonly store: (pending: Pending) => Promise<void>,
  ) {
    this.pending = this.begin();
  }

  get dirty(): boolean {
    const { pack, rejected, positions } = this.pending;
    return pack.size + rejected.length + positions.size > 0;
  }

  get full(): boolean {
    const { pack } = this.pending;
    return pack.size >= FULL_ROWS || pack.bytes + this.rejectedBytes >= FULL_BYTES;
  }

  add({ rows, block, rejected, positions, declared = {} }: Batch): void {
    const { pending } = this;
    for (const [key, position] of positions) pending.positions.set(key, position);
    for (const rejection of rejected) {
      pending.rejected.push(rejection);
      this.rejectedBytes += 2 * rejection.text.length + 1000;
    }
    if (rows.length === 0 && !block) return;
    for (const [field, type] of Object.entries(declared))
      if (this.admit(field)) pending.declared.set(field, type);
    if (block) pending.pack.addBlock(block);
    if (rows.length > 0) pending.pack.add(rows);
  }

  commit(): Promise<void> {
    const { pending } = this;
    this.pending = this.begin();
    return this.store(pending);
  }

  private begin(): Pending {
    this.rejectedBytes = 0;
    return { pack: new Pack(this.admit), rejected: [], positions: new Map(), declared: new Map() };
  }
}
