import type { Role } from '../../../shared/roles.ts';
import type { Zone } from './zones.ts';

/** What the user says about times. */
export interface TimeSettings {
  /** The field that holds an event's time. */
  timeField?: string;
  /** Of times that name no zone. UTC if missing. */
  timezone?: Zone;
  /** Whether 03/04/2026 has the day or the month first. */
  dateOrder?: 'dmy' | 'mdy';
}

/** The field that fills a role and, for a duration, the milliseconds in its unit. Null turns the role off. */
export type RoleSettings = Partial<Record<Role, { field: string; scale?: number } | null>>;

export interface ParseSettings extends TimeSettings {
  roles?: RoleSettings;
}

/** When a record came, for events that do not say when they happened. */
export interface Arrival {
  time(): number;
  /** Whether that is close enough to beat a date with no time of day. */
  exact?: boolean;
}

export interface ParseContext extends ParseSettings {
  arrival: Arrival;
  /** Whether a line in another format is read too. It is not while an input's format is being looked for. */
  mayMix?: boolean;
  /** Whether an input's format is being looked for. No event is then held back for its later lines. */
  probing?: boolean;
}
