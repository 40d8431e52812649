import type { Episode } from './api/alerts.ts';
import type { Rejection } from './api/sources.ts';
import type { StreamContents } from './found.ts';

export interface StreamStatus extends StreamContents {
  rejected: number;
  hasExceptions?: boolean;
  /** Whether any input is working through a backlog. */
  reading: boolean;
  /** How far the reading of archives has come, from 0 to 1, while there is any to do. */
  loading?: number;
  /** Why the store cannot be used, while it cannot. Nothing is taken in meanwhile. */
  outage?: string;
  /** How many inputs have failed. */
  failing: number;
  /** Whether its panels have been changed in the page. */
  edited: boolean;
  /** The kinds of event whose panels have been, each as its filter. Empty text stands for the whole stream's. */
  editedKinds: string[];
  editedBy: string[];
  /** Whether its times are only dates, which have no zone. */
  dated?: boolean;
  /** Retention has removed events from before this time, and no archive brings them back. */
  eventsFrom?: number;
  /** When the maintenance that is on now ends. */
  maintenanceUntil?: number;
  /** Changes whenever its episodes, rules, markers or the states of its exceptions do. */
  alertsVersion: number;
}

export interface ServerStatus {
  /** Differs between two versions of the page. */
  build: string;
  /** The episodes that are firing, the most severe first. */
  alerts: Episode[];
  demo: boolean;
  /** Whether some of the configuration's file is not in force. The Sources tab says why. */
  unapplied?: boolean;
  /** Changes whenever a named dashboard does. */
  dashboardsVersion: number;
  streams: StreamStatus[];
}

/** The same for lines that were rejected from one place for one reason, whatever values that quotes. */
export const likenessOf = ({ origin, reason }: Rejection): string =>
  `${origin} ${reason.replace(/"(?:[^"\\]|\\.)*"?|\d+/g, '')}`;
