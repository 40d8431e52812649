import type { Episode } from './alerts.ts';
import type { Interpretation } from './roles.ts';

/** One file, partition or sink, as the Sources tab lists it. */
export interface InputStatus {
  /** `archived` is one file of an archive, listed only if something is wrong with it. `earlier` sums up the files that are gone. */
  kind:
    | 'file'
    | 'field'
    | 'sender'
    | 'listener'
    | 'earlier'
    | 'partition'
    | 'archive'
    | 'archived'
    | 'search'
    | 'sink';
  name: string;
  state: 'reading' | 'following' | 'waiting' | 'done' | 'skipped' | 'failed';
  format?: string;
  /** Where events get their time, if the format leaves a choice. */
  time?: string;
  /** Whether events have no time of their own. */
  untimed?: boolean;
  /** Which field has which role. Of inputs that are read alike, only one has it. */
  interpretations?: Interpretation[];
  /** Why it is in this state, or what else there is to know about it. */
  note?: string;
  /** Whether the note is a reason to doubt its count. */
  doubtful?: boolean;
  events?: number;
  rejected?: number;
  /** From 0 to 1. */
  progress?: number;
  /** What is still to be read: bytes of a file or an archive, events of a partition or for a sink. */
  behind?: number;
  position?: string;
  /** Of a sender: when it was last heard from, and by how many milliseconds its clock was ahead. */
  lastContact?: number;
  clockError?: number;
  /** Of a sender: whether events that it has are known or likely to be on their way, so that its silence means nothing yet. */
  awaited?: boolean;
  /** Messages that syslog could not keep. */
  dropped?: number;
  /** The time of the last event read. */
  lastEvent?: number;
  /** It stays after the input has recovered. */
  lastError?: { at: number; text: string };
}

export interface Rejection {
  /** The file or partition. */
  origin: string;
  /** The line, or the sequence number. */
  line: number;
  reason: string;
  text: string;
}

export interface StreamStatus {
  name: string;
  /** The stream whose error logs it holds. Such a stream stays off the kiosk unless it is named. */
  errorsOf?: string;
  /** The same for applications' logs. */
  appOf?: string;
  events: number;
  rejected: number;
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
  /** When the maintenance that is on now ends. */
  maintenanceUntil?: number;
  /** Changes whenever its episodes, rules or markers do. */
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

export interface ServerReport {
  /** Where the store is, its size, and what is free on its disk if that is this machine's. */
  store: string;
  bytes?: number;
  free?: number;
  warning?: string;
  /** Why the configuration's file is not wholly in force: it has a mistake, or needs a restart. */
  configuration?: string;
  /** What has happened to this server since it started, newest first. */
  notes: { at: number; text: string }[];
}

export interface SourcesReport {
  server?: ServerReport;
  inputs: InputStatus[];
  /** Newest first. */
  rejections: Rejection[];
}

/** The same for lines that were rejected from one place for one reason, whatever values that quotes. */
export const likenessOf = ({ origin, reason }: Rejection): string =>
  `${origin} ${reason.replace(/"(?:[^"\\]|\\.)*"|\d+/g, '')}`;
