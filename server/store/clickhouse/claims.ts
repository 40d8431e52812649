import { hash } from 'node:crypto';
import type { Identity } from '../../events/batch.ts';
import type { Value } from '../../events/row.ts';
import { expressionOf } from './columns.ts';
import { cutsIn, isCut } from './expiry.ts';
import { between, markOf, placeColumns, stamp, type RowPosition } from './lanes.ts';
import type { MetadataCache } from './metadata.ts';
import { SCHEMA, type Records } from './records.ts';
import type { Server } from './server.ts';
import { asText, literal } from './sql.ts';
import { PLACE, type Tables } from './tables.ts';

const MAX_KEY_BYTES = 200;

export interface PositionedRow extends RowPosition {
  /** Where its values are in the commit's columns. */
  index: number;
}

/** A row's hold on one of its identities. */
export interface Claim extends RowPosition {
  key: string;
  time: number;
}

export const placeId = ({ lane, n, part }: RowPosition): string => `${lane}/${n}/${part}`;

const tagOf = (identity: Identity): string => hash('sha256', JSON.stringify(identity)).slice(0, 4);
const textOf = (value: Value | undefined): string =>
  value instanceof Date ? value.toISOString() : String(value ?? '');

/** The first field is the one that counts up. It goes last, so that a batch's keys lie together in the table. */
const inKeyOrder = <T>([first, ...others]: T[]): T[] => [...others, first!];

function keyMaker(identity: Identity, columns: Map<string, Value[]>): (index: number) => string | undefined {
  const [tag, fields, needed] = [tagOf(identity), inKeyOrder(identity), identity.slice(0, 2)];
  return (index) => {
    if (needed.some((field) => (columns.get(field)?.[index] ?? null) === null)) return undefined;
    const key =
      `${tag}|${fields.map((field) => textOf(columns.get(field)?.[index])).join('|')}`.toWellFormed();
    return Buffer.byteLength(key) > MAX_KEY_BYTES ? hash('sha256', key) : key;
  };
}

/**
 * Who keeps a key that several rows claim at once. It follows from their places alone, so all who look agree, and
 * the winner is never struck out. Of two servers' own lanes the later wins, since the earlier may have died;
 * see `ClaimConflict`.
 */
function byPrecedence(a: RowPosition, b: RowPosition): number {
  const order = Number(a.lane > b.lane) - Number(a.lane < b.lane);
  return (a.lane[0] === 'w' && b.lane[0] === 'w' ? -order : order) || a.n - b.n || a.part - b.part;
}

/** A claim that may never be published would beat ours. The commit has to begin again, in a later lane than that. */
export class ClaimConflict extends Error {
  constructor(readonly lane: string) {
    super('another server is storing the same events');
  }
}

/**
 * Recognises an event that comes again in another place: resent to another partition, captured as well as received,
 * or with a known id. Each writer notes its claims and then looks, so of two at once at least one sees the other.
 */
export class Claims {
  constructor(
    private readonly server: Server,
    private readonly tables: Tables,
    private readonly records: Records,
    private readonly metadata: MetadataCache,
  ) {}

  /** `kept` has no repeat of a published event. `beaten` have lost to another that is being written too. */
  async settle(
    rows: PositionedRow[],
    columns: Map<string, Value[]>,
    identities: Identity[],
  ): Promise<{ kept: PositionedRow[]; beaten: Claim[] }> {
    const makers = identities.map((identity) => keyMaker(identity, columns));
    const keys = rows.map((row) => makers.flatMap((keyOf) => keyOf(row.index) ?? []));
    if (keys.every(({ length }) => length === 0)) return { kept: rows, beaten: [] };
    for (const [index, identity] of identities.entries())
      if (rows.some((row) => makers[index]!(row.index))) await this.catchUp(identity);

    const known = await this.find(keys.flat(), 1);
    if (known.size > 0) await this.metadata.refresh();
    const published = ({ lane, n }: RowPosition) => n <= markOf(this.metadata.marks.last, lane);
    const [seen, claims] = [new Set<string>(), [] as Claim[]];
    const kept = rows.filter(({ index, ...place }) => {
      const holders = keys[index]!.flatMap((key) => known.get(key) ?? []);
      const above = holders.find(
        (holder) => holder.lane[0] === 'w' && !published(holder) && byPrecedence(holder, place) < 0,
      );
      if (above) throw new ClaimConflict(above.lane);
      // A row that an earlier try has claimed for may be in the table already, so it must win or be struck out.
      const begun = holders.some((holder) => placeId(holder) === placeId(place));
      if (!begun && (holders.some(published) || keys[index]!.some((key) => seen.has(key)))) return false;
      for (const key of keys[index]!) {
        seen.add(key);
        claims.push({ ...place, key, time: columns.get('time')![index] as number });
      }
      return true;
    });

    await this.write(claims, 0);
    const contested = [...(await this.find([...seen], 2)).values()];
    return { kept, beaten: contested.flatMap((rivals) => rivals.sort(byPrecedence).slice(1)) };
  }

  retract(claims: Claim[]): Promise<void> {
    return this.write(claims, 1);
  }

  private write(claims: Claim[], retracted: 0 | 1): Promise<void> {
    return this.server.insert(this.tables.claims, {
      key: claims.map(({ key }) => key),
      ...placeColumns(claims),
      __void: claims.map(() => retracted),
      __time: claims.map(({ time }) => stamp(time)),
    });
  }

  /** The claims on each of `keys` that has at least so many. */
  private async find(keys: string[], least: number): Promise<Map<string, Claim[]>> {
    if (keys.length === 0) return new Map();
    const rows = await this.server.rows<[string, [string, string, number, string][]]>(`
      SELECT key, groupArray((${PLACE}, __time)) FROM ${this.tables.claims} FINAL
      WHERE key IN (SELECT arrayJoin(JSONExtract(${literal(JSON.stringify(keys))}, 'Array(String)'))) AND __void = 0
        AND NOT ${isCut(cutsIn(this.metadata.schema))}
      GROUP BY key HAVING count() >= ${least}`);
    return new Map(
      rows.map(([key, places]) => [
        key,
        places.map(([lane, n, part, time]) => ({ key, lane, n: Number(n), part, time: Date.parse(time) })),
      ]),
    );
  }

  /** Claims for the events that were stored before this identity was first used. */
  private async catchUp(identity: Identity): Promise<void> {
    const record = `identity/${tagOf(identity)}`;
    if (this.metadata.schema.has(record)) return;
    await this.metadata.refresh();
    const texts = identity.map((field) => {
      const column = this.metadata.fields.get(field);
      return column ? asText(expressionOf(column), column.type) : 'NULL';
    });
    const whole = `concat('${tagOf(identity)}', ${inKeyOrder(texts).map((text) => `'|', ifNull(${text}, '')`)})`;
    await this.server.rows(
      `INSERT INTO ${this.tables.claims} (key, ${PLACE}, __time)
       SELECT if(length(${whole}) > ${MAX_KEY_BYTES}, lower(hex(SHA256(${whole}))), ${whole}), ${PLACE}, __time
       FROM ${this.tables.events} FINAL WHERE __void = 0 AND ${between({}, this.metadata.marks.last)}
       AND ${texts
         .slice(0, 2)
         .map((text) => `${text} IS NOT NULL`)
         .join(' AND ')}`,
      3_600_000,
    );
    await this.records.write([[SCHEMA, record, true]]);
  }
}
