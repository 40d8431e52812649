import { randomUUID } from 'node:crypto';
import type { Rejection } from '../../../shared/api/sources.ts';
import type { ColumnType } from '../../../shared/columns.ts';
import { typeOf, widen, type Value } from '../../events/row.ts';
import { filledKey, physical, typeKey } from './columns.ts';
import { placeColumns, stamp, type RowPosition } from './lanes.ts';
import { REVISION, type MetadataCache } from './metadata.ts';
import { highest, LANES, lowest, SCHEMA, type Change, type Records } from './records.ts';
import type { Server } from './server.ts';
import { SQL_TYPES } from './sql.ts';
import type { Tables } from './tables.ts';

function encoded(value: Value | undefined, type: ColumnType): unknown {
  if (value === null || value === undefined) return null;
  if (value instanceof Date) return type === 'text' ? value.toISOString() : stamp(+value);
  return type === 'text' || typeof value === 'bigint' ? String(value) : value;
}

/** The changes that publish each lane as far as `places` reach in it. */
export function marksFor(which: 'last' | 'refused', places: RowPosition[]): Change[] {
  const ends = new Map<string, [number, number]>();
  for (const { lane, n } of places) {
    const [first, last] = ends.get(lane) ?? [n, n];
    ends.set(lane, [Math.min(first, n), Math.max(last, n)]);
  }
  return [...ends].flatMap(([lane, [first, last]]) => [
    highest(LANES, `${which}/${lane}`, last),
    ...(which === 'last' ? [lowest(LANES, `first/${lane}`, first)] : []),
  ]);
}

/** Makes every server count again, after published rows have been taken away. */
export const revision = (): Change => [SCHEMA, REVISION, randomUUID()];

/** Writes to a stream's tables. Nothing written here is seen until it is published. */
export class Inserter {
  constructor(
    private readonly server: Server,
    private readonly tables: Tables,
    private readonly records: Records,
    private readonly metadata: MetadataCache,
  ) {}

  /** `fields` has `time` among them. Those in `declared` get a column even with no value. */
  async events(
    places: RowPosition[],
    fields: Map<string, Value[]>,
    declared: ReadonlyMap<string, ColumnType>,
  ): Promise<void> {
    const types = new Map(declared);
    const filled = new Set<string>();
    for (const [field, values] of fields) {
      let type = types.get(field);
      for (const value of field === 'time' ? [] : values) {
        if (value === null || value === undefined) continue;
        type = widen(type, typeOf(value));
        filled.add(field);
      }
      if (type) types.set(field, type);
    }
    for (const [field, type] of types) types.set(field, widen(this.metadata.fields.get(field)?.type, type));
    await this.fit(types, filled);

    const columns: Record<string, unknown[]> = placeColumns(places);
    columns.__time = fields.get('time')!.map((time) => stamp(Number(time)));
    for (const field of filled) {
      const type = types.get(field)!;
      columns[physical(field, type)] = fields.get(field)!.map((value) => encoded(value, type));
    }
    await this.server.insert(this.tables.events, columns);
  }

  /** Such a row outranks any other in its place, written before or after. */
  markVoid(rows: (RowPosition & { time: number })[]): Promise<void> {
    return this.server.insert(this.tables.events, {
      ...placeColumns(rows),
      __void: rows.map(() => 1),
      __time: rows.map(({ time }) => stamp(time)),
    });
  }

  rejections(rejected: (RowPosition & Rejection)[]): Promise<void> {
    const columns = (['origin', 'line', 'reason', 'text'] as const).map((name) => [
      name,
      rejected.map((one) => one[name]),
    ]);
    return this.server.insert(this.tables.rejections, {
      ...placeColumns(rejected),
      ...Object.fromEntries(columns),
    });
  }

  private async fit(types: Map<string, ColumnType>, filled: Set<string>): Promise<void> {
    const { schema } = this.metadata;
    const added = [...types].filter(([field, type]) => !schema.has(typeKey(field, type)));
    const changes = [
      ...added.map(([field, type], index) => lowest(SCHEMA, typeKey(field, type), Date.now() * 1000 + index)),
      ...[...filled]
        .filter((field) => !schema.has(filledKey(field)))
        .map((field): Change => [SCHEMA, filledKey(field), true]),
    ];
    if (changes.length === 0) return;
    const clauses = added.map(
      ([field, type]) => `ADD COLUMN IF NOT EXISTS ${physical(field, type)} Nullable(${SQL_TYPES[type]})`,
    );
    if (added.length > 0) await this.server.rows(`ALTER TABLE ${this.tables.events} ${clauses}`);
    await this.records.write(changes);
  }
}
