import type { Role } from '../../../../shared/roles.ts';
import type { Fields } from '../../../events/row.ts';
import type { FieldType } from '../../layouts/field-types.ts';

/** A role, or what is not quite one: a whole request line, nginx's size with headers, and a sampled record's weight. */
export type Slot = Role | 'request' | 'bytes_sent' | 'weight';

/** The names that a vendor gives to the fields which may fill a slot, the best first. Later rows replace what earlier ones have set. */
export type NameRow = [slot: Slot, ...fields: string[]];

/** What a vendor documents about the fields of its events. */
export interface Schema {
  name: string;
  /** Each group must have a member that holds: a field that is there, or one whose text matches. */
  signature: (string | [field: string, value: RegExp])[][];
  slots?: NameRow[];
  /** Its field, and the milliseconds in its unit or a type that knows them; or the two times that it lies between. */
  duration?: { field: string; scale?: number; type?: FieldType } | { from: string; to: string };
  /** The fields that say how it ended, the best first, and how to read them. */
  outcome?: { fields: string[]; type: FieldType };
  time?: string[];
  dateOrder?: 'mdy';
  /** A field that fills a slot does not also keep a column of its own. Only for schemas that were released so. */
  consumes?: boolean;
  /** The server writes messages of its own between its requests, and those are not events. */
  hasMessages?: boolean;
  /** Its URLs name port 80 or 443, which is no part of the host. */
  dropsPort?: boolean;
}

export const SECONDS = 1000;

export const within = (prefix: string, slots: NameRow[]): NameRow[] =>
  slots.map(([slot, ...fields]) => [slot, ...fields.map((field) => prefix + field)]);

/** For events that look like requests to the server, and are none. */
export const NO_REQUEST: NameRow[] = [['status'], ['path'], ['method'], ['request']];

type Sign = Schema['signature'][number][number];

const fieldOf = (sign: Sign): string => (typeof sign === 'string' ? sign : sign[0]);

/** Whether a record has the fields of a schema's signature, whatever their values. */
export const mayFollow = ({ signature }: Schema, fields: Fields): boolean =>
  signature.every((group) => group.some((sign) => Object.hasOwn(fields, fieldOf(sign))));

export const follows = ({ signature }: Schema, fields: Fields): boolean =>
  signature.every((group) =>
    group.some((sign) =>
      typeof sign === 'string' ? Object.hasOwn(fields, sign) : sign[1].test(String(fields[sign[0]])),
    ),
  );

/** The fields whose values, and not only their presence, tell whether a record follows it. */
export const decidingFields = ({ signature }: Schema): string[] =>
  signature
    .flat()
    .filter((sign) => typeof sign !== 'string')
    .map(fieldOf);
