import type { ExceptionGroup } from '../../shared/api/exceptions.ts';
import { connection } from '../shell/connection.svelte.ts';
import { whenOf } from '../ui/clock.ts';

export const STATES: Record<ExceptionGroup['state'], { label: string; tone: number }> = {
  regressed: { label: 'Regressed', tone: 5 },
  new: { label: 'New', tone: 4 },
  open: { label: 'Open', tone: 1 },
  resolved: { label: 'Resolved', tone: 2 },
  ignored: { label: 'Ignored', tone: 1 },
};

const DONE = { resolve: 'Resolved', ignore: 'Ignored', reopen: 'Reopened' };

export const describeAction = ({ action, by, time }: ExceptionGroup['history'][number]): string =>
  `${DONE[action]}${by ? ` by ${by}` : ''} at ${whenOf(Date.parse(time))}`;

/** What follows the type in an exception's name, such as `in charge (pay.py)`. */
export const placeOf = ({ name, type }: ExceptionGroup): string => name.slice(type.length).trim();

/** Changes when someone has marked an exception. */
export const marksVersion = (): string =>
  connection.status!.streams.map(({ alertsVersion }) => alertsVersion).join();
