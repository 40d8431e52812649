import type { Role } from '../../../../shared/roles.ts';
import type { FieldType } from '../../layouts/field-types.ts';

/** A role, or one of two things that are not quite one: a whole request line, and nginx's size with headers. */
export type Slot = Role | 'request' | 'bytes_sent';

/** The fields that may fill a slot, the best first. Later entries replace what earlier ones have set. */
export type SlotFields = [slot: Slot, ...fields: string[]];

/** What a vendor documents about the fields of its events. */
export interface Schema {
  name: string;
  /** Each group must have a member that holds: a field that is there, or one whose text matches. */
  signature: (string | [field: string, value: RegExp])[][];
  slots?: SlotFields[];
  /** Its field, and the milliseconds in its unit or a type that knows them; or the two times that it lies between. */
  duration?: { field: string; scale?: number; type?: FieldType } | { from: string; to: string };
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

export const within = (prefix: string, slots: SlotFields[]): SlotFields[] =>
  slots.map(([slot, ...fields]) => [slot, ...fields.map((field) => prefix + field)]);
