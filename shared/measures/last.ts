import type { MeasureDefinition } from './measure.ts';

/** The value of the latest event that has one, by event time. */
export const last: MeasureDefinition = {
  input: 'number',
  sketch: 'latest',
  sql: (number, dialect, time) =>
    `(CASE WHEN count(${number}) > 0 THEN (${dialect.latest(number, time)})[2] END)`,
  read: ({ latest }) => latest?.[1] ?? null,
};
