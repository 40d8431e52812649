import { isRoleColumn, type ColumnType } from '../../shared/columns.ts';
import { isAccessLog } from '../../shared/meaning.ts';
import { roleOfStandby, standbyColumn, type FieldMeaning } from '../../shared/roles.ts';
import { positionsOnly, type Batch, type Declared, type Identity } from '../events/batch.ts';
import { OVERFLOW, overflowText } from '../events/chunk-builder.ts';
import {
  cellsOf,
  columnOf,
  countOf,
  valuesIn,
  valuesOf,
  withColumns,
  type Chunk,
  type PackedColumn,
} from '../events/chunk.ts';
import { packColumn } from '../events/column-builder.ts';
import { holdsId, isHidden, widen, type Value } from '../events/row.ts';
import { MEANING, meaningOfField } from './meaning.ts';
import { MAX_COLUMNS, type StoredColumn } from './schema.ts';
import { DataError } from './store.ts';

/** Past `MAX_COLUMNS`, this many more are kept for events of an ordinary size, so that one with junk keys cannot take them all. */
const RESERVE = 200;
const ORDINARY_NEW_FIELDS = 100;
/** A field is rare if fewer than this share of a commit's events have it. */
const RARE = 0.05;
/** Where keys are used as data, a rare field gets a column only while the stream has fewer than this. */
const FEW_COLUMNS = 100;
/** The furthest that a `Date` reaches. */
const MAX_TIME = 8.64e15;
const [STATUS, STANDBY] = ['status', standbyColumn('status')];
/** The roles whose columns must stay numbers for panels and rules to work. */
const NUMERIC_ROLES = ['status', 'bytes', 'duration'];
/** The roles that later events copy into their standby column. */
const COPIED_ROLES = ['client', 'bytes', 'duration'];

const isNumberType = (type: ColumnType | undefined): boolean => type === 'integer' || type === 'double';

/** Makes batches fit the columns that a stream has, and may have. It is the same for every engine. */
class Fitter {
  /** What the commit adds to the stream's meaning. */
  readonly learnt = new Map<string, FieldMeaning>();
  private readonly meaning = new Map<string, FieldMeaning>();
  private readonly types = new Map<string, ColumnType | undefined>();
  /** The rare new fields of a commit that has more of them than there is room for. Such names are data: ids, most often. */
  private readonly dataKeys: Set<string>;

  constructor(
    stored: Iterable<StoredColumn>,
    chunks: Chunk[],
    private readonly identifying: string[],
    private readonly affordable: number,
  ) {
    for (const { field, type, meaning } of stored) {
      this.types.set(field, type);
      if (meaning) this.meaning.set(field, meaning);
    }
    this.dataKeys = this.dataKeysIn(chunks);
  }

  fit(batch: Batch): Batch {
    if (batch.chunks.length === 0) return { ...batch, declared: undefined };
    const { types } = this;
    // A declared type never changes that of a column which is there.
    const declared = Object.entries(batch.declared ?? {}).filter(
      ([field]) => !types.has(field) && !roleOfStandby(field) && this.admit(field, true),
    );
    for (const [field, type] of declared) this.note(field, type, false);
    const chunks = batch.chunks.map((given) => {
      const chunk = this.withinLimit(
        this.withStandbys(this.withNumericRoles(given, batch.declared?.status === 'integer'), batch.declared),
      );
      for (const { field, type } of chunk.columns)
        this.note(field, type, Boolean(roleOfStandby(field) && batch.declared?.[field]));
      return chunk;
    });
    return { ...batch, chunks, declared: Object.fromEntries(declared) };
  }

  private note(field: string, given: ColumnType, isStandby: boolean): void {
    const [before, type] = [this.types.get(field), widen(this.types.get(field), given)];
    this.types.set(field, type);
    const meaning =
      !this.meaning.has(field) && (!before || isStandby) && meaningOfField(field, type, isStandby);
    if (meaning) for (const known of [this.meaning, this.learnt]) known.set(field, meaning);
  }

  private admit(field: string, isOrdinary: boolean): boolean {
    const { types } = this;
    const always =
      isRoleColumn(field) || isHidden(field) || field === OVERFLOW || this.identifying.includes(field);
    if (!types.has(field) && (always || types.size < this.limitFor(field, isOrdinary)))
      types.set(field, undefined);
    return types.has(field);
  }

  private limitFor(field: string, isOrdinary: boolean): number {
    if (this.dataKeys.has(field)) return holdsId(field) ? 0 : FEW_COLUMNS;
    return isOrdinary ? Math.min(MAX_COLUMNS + RESERVE, this.affordable) : MAX_COLUMNS;
  }

  private dataKeysIn(chunks: Chunk[]): Set<string> {
    const fresh = chunks.flatMap(({ columns }) => columns.filter(({ field }) => !this.types.has(field)));
    const room = Math.max(0, Math.min(MAX_COLUMNS, this.affordable) - this.types.size);
    if (new Set(fresh.map(({ field }) => field)).size <= room) return new Set();
    const counts = new Map<string, number>();
    for (const column of fresh)
      counts.set(column.field, (counts.get(column.field) ?? 0) + cellsOf(column).length);
    const few = RARE * countOf(chunks);
    const rare = [...counts].flatMap(([field, count]) => (count < few ? field : []));
    return new Set(rare.length > Math.max(room, FEW_COLUMNS) ? rare : []);
  }

  /** One odd value never changes the type of a role's column: it goes to `extra_NAME`. */
  private withNumericRoles(given: Chunk, hasCodes: boolean): Chunk {
    const { types } = this;
    const agrees = ({ field, type, derived }: PackedColumn) =>
      !derived || (types.get(field) ?? type) === type;
    let chunk = { ...given, columns: given.columns.filter(agrees) };
    const holdsRequests = isAccessLog(
      [...this.meaning].map(([name, meaning]) => ({ name, meaning, type: types.get(name)!, filled: true })),
    );
    const numberIn = (value: Value, whole: boolean) =>
      /^-?\d{1,15}(\.\d+)?$/.test(String(value)) && (!whole || Number.isInteger(Number(value)))
        ? Number(value)
        : null;

    for (const [field, { role }] of holdsRequests || hasCodes ? this.meaning : []) {
      const [column, whole] = [columnOf(chunk, field), role === 'status'];
      if (
        !column ||
        !NUMERIC_ROLES.includes(role) ||
        !isNumberType(types.get(field)) ||
        (whole ? column.type === 'integer' : isNumberType(column.type))
      )
        continue;
      const [values, extras] = [valuesOf(column), valuesIn(chunk, `extra_${field}`)];
      chunk = withColumns(chunk, [
        packColumn(
          field,
          values.map((value) => numberIn(value, whole)),
        ),
        packColumn(
          `extra_${field}`,
          values.map((value, row) =>
            numberIn(value, whole) === null ? (value ?? extras[row]!) : extras[row]!,
          ),
        ),
      ]);
    }

    // Where kinds of event disagree on what `status` is, the column that panels read gets the codes of all.
    const [from, to] = types.get(STATUS) === 'integer' ? [STANDBY, STATUS] : [STATUS, STANDBY];
    const isRole = from === STANDBY ? holdsRequests : hasCodes && types.get(STATUS) !== undefined;
    if (!isRole || !columnOf(chunk, from)) return chunk;
    const codes = valuesIn(chunk, from);
    return withColumns(chunk, [
      packColumn(
        to,
        valuesIn(chunk, to).map((code, row) => code ?? numberIn(codes[row]!, true)),
      ),
    ]);
  }

  /** Once a role has had to stand aside in a stream, that column is the one that is read, so later requests fill it too. */
  private withStandbys(chunk: Chunk, declared: Declared = {}): Chunk {
    const copies = Object.keys(declared).flatMap((field) => {
      const [column, standby] = [columnOf(chunk, field), standbyColumn(field)];
      const isNeeded =
        column && COPIED_ROLES.includes(this.meaning.get(standby)?.role ?? '') && !columnOf(chunk, standby);
      return isNeeded ? { ...column, field: standby } : [];
    });
    return copies.length > 0 ? withColumns(chunk, copies) : chunk;
  }

  /** Fields that get no column go into `OVERFLOW`. */
  private withinLimit(chunk: Chunk): Chunk {
    const fresh = chunk.columns.filter(({ field }) => !this.types.has(field));
    if (this.dataKeys.size === 0 && this.types.size + fresh.length <= Math.min(MAX_COLUMNS, this.affordable))
      return chunk;
    const filled = new Map(fresh.map((column) => [column, cellsOf(column)]));
    const newFields = new Uint32Array(chunk.times.length);
    for (const cells of filled.values()) for (const [row] of cells) newFields[row]!++;
    const isOrdinary = (column: PackedColumn) =>
      filled.get(column)!.some(([row]) => newFields[row]! <= ORDINARY_NEW_FIELDS);
    const refused = new Set(fresh.filter((column) => !this.admit(column.field, isOrdinary(column))));
    if (refused.size === 0) return chunk;
    const fields = Array.from(chunk.times, (): [string, Value][] => []);
    for (const column of refused)
      for (const [row, value] of filled.get(column)!) fields[row]!.push([column.field, value]);
    const overflow = valuesIn(chunk, OVERFLOW).map((own, row) =>
      fields[row]!.length > 0 ? overflowText(fields[row]!, own) : own,
    );
    return withColumns({ ...chunk, columns: chunk.columns.filter((column) => !refused.has(column)) }, [
      packColumn(OVERFLOW, overflow),
    ]);
  }
}

/** In the result, `declared` has only the columns that are new, and a last batch has what they mean. `affordable` is how many columns there is memory for. */
export function fitBatches(
  batches: Batch[],
  stored: Iterable<StoredColumn>,
  identities: Identity[],
  affordable = Infinity,
): Batch[] {
  const chunks = batches.flatMap((batch) => batch.chunks);
  for (const { times } of chunks)
    for (const time of times) if (!(Math.abs(time) <= MAX_TIME)) throw new DataError('its time is no date');
  const fitter = new Fitter(stored, chunks, identities.flat(), affordable);
  const fitted = batches.map((batch) => fitter.fit(batch));
  const records = new Map([[MEANING, fitter.learnt]]);
  return fitter.learnt.size > 0 ? [...fitted, { ...positionsOnly(new Map()), records }] : fitted;
}
