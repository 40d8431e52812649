import type { MeasureDefinition } from './measure.ts';

const events: MeasureDefinition = {
  sql: () => 'count(*)',
  read: ({ count }) => count,
  error: ({ count }, scale) => Math.sqrt(scale / count),
};

export const count: MeasureDefinition = { ...events, additive: true };
export const rate: MeasureDefinition = { ...events, per: 'second' };
/** The events that pass a panel's `where`, out of all in the view. */
export const share: MeasureDefinition = { ...events, per: 'event' };
