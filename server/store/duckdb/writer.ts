import type { ColumnType, Json } from '../../../shared/columns.ts';
import type { Rejection } from '../../../shared/status.ts';
import type { Batch } from '../../events.ts';
import type { Writer } from '../store.ts';
import { pack, type Pack } from './pack.ts';

/** DuckDB's row group. A transaction that fills one is compressed once and bypasses the write-ahead log. */
const FULL_ROWS = 122_880;
const FULL_CHARACTERS = 40_000_000;

/** What one transaction stores. */
export class Pending {
  packs: Pack[] = [];
  readonly rejected: Rejection[] = [];
  readonly positions = new Map<string, Json>();
  readonly declared = new Map<string, ColumnType>();
  rows = 0;
  characters = 0;
}

export class PackingWriter implements Writer {
  private pending = new Pending();

  constructor(
    private readonly admit: (field: string) => boolean,
    private readonly store: (pending: Pending) => Promise<void>,
  ) {}

  get dirty(): boolean {
    const { rows, rejected, positions } = this.pending;
    return rows + rejected.length + positions.size > 0;
  }

  get full(): boolean {
    const { rows, rejected, characters } = this.pending;
    return rows + rejected.length >= FULL_ROWS || characters >= FULL_CHARACTERS;
  }

  add({ rows, rejected, positions, declared = {} }: Batch): void {
    const { pending } = this;
    for (const [key, position] of positions) pending.positions.set(key, position);
    for (const rejection of rejected) {
      pending.rejected.push(rejection);
      pending.characters += rejection.text.length;
    }
    if (rows.length === 0) return;
    for (const [field, type] of Object.entries(declared))
      if (this.admit(field)) pending.declared.set(field, type);
    const packed = pack(rows, this.admit);
    pending.packs.push(packed);
    pending.rows += rows.length;
    for (const { text } of packed.columns.values()) pending.characters += text.length;
  }

  commit(): Promise<void> {
    const { pending } = this;
    this.pending = new Pending();
    return this.store(pending);
  }
}
