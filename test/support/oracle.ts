// What filters, measures and periods mean, as plain loops over an array of events.

import { expect } from 'vitest';
import { networksOf } from '../../server/runtime/networks.ts';

const isNumber = (text) => text.trim() !== '' && Number.isFinite(Number(text));

export const valueIn = (event, field) =>
  field === 'status_class'
    ? event.status
      ? `${Math.floor(event.status / 100)}xx`
      : null
    : (event[field] ?? null);

const TESTS = {
  '=': (own, value) => String(own) === value,
  '^=': (own, value) => String(own).startsWith(value),
  '/=': (own, value) => new RegExp(value).test(own),
  '@=': (own, value) => networksOf([value])(own),
  '>': (own, value) => own > value,
  '>=': (own, value) => own >= value,
  '<': (own, value) => own < value,
  '<=': (own, value) => own <= value,
  '~': (own, value) => String(own).toLowerCase().includes(value.toLowerCase()),
};

function holds(event, { field, op, value }) {
  const own = valueIn(event, field);
  if (value === null) return (own === null) === (op === '=');
  if (op.startsWith('!')) return !holds(event, { field, op: op === '!=' ? '=' : op.slice(1), value });
  return own !== null && TESTS[op](own, /[<>]/.test(op) && isNumber(value) ? Number(value) : value);
}

/** Several `=` on one field are alternatives. */
export const passes = (event, filters = []) =>
  filters.every((filter) =>
    filter.op === '='
      ? filters.some((other) => other.op === '=' && other.field === filter.field && holds(event, other))
      : holds(event, filter),
  );

export const between = (events, from, to) => events.filter(({ time }) => time >= from && time < to);

export const keyOf = (event, by) =>
  by === undefined || valueIn(event, by) === null ? null : String(valueIn(event, by));

const sum = (values) => values.reduce((total, value) => total + value, 0);
const ofValues =
  (compute) =>
  ({ values }) =>
    values.length > 0 ? compute(values) : null;

const REFERENCES = {
  count: ({ events }) => events.length,
  rate: ({ events, ms }) => events.length / (ms / 1000),
  share: ({ events, whole }) => (whole.length > 0 ? events.length / whole.length : null),
  sum: ({ values }) => sum(values),
  min: ofValues((values) => Math.min(...values)),
  max: ofValues((values) => Math.max(...values)),
  mean: ofValues((values) => sum(values) / values.length),
  last: ({ events, field }) =>
    events
      .filter((event) => valueIn(event, field) !== null)
      .toSorted((a, b) => a.time - b.time || a[field] - b[field])
      .at(-1)?.[field] ?? null,
  distinct: ({ values }) => new Set(values).size,
};

/** A measure of `events`, which cover `ms` and are some of `whole`. A measure with no reference here fails every test. */
export function measured(measure, events, { field, ms, whole }) {
  const values = events.map((event) => valueIn(event, field)).filter((value) => value !== null);
  const percent = /^p(\d+)$/.exec(measure)?.[1];
  if (percent)
    return values.toSorted((a, b) => a - b)[Math.ceil((percent * values.length) / 100) - 1] ?? null;
  return REFERENCES[measure]({ events, field, values, ms, whole });
}

/** Percentiles are read from a histogram, to within 1%. */
export function expectClose(got, wanted, measure, about = '') {
  if (wanted === null || got === null) return expect(got, `${measure} ${about}`).toBe(wanted);
  expect(Math.abs(got - wanted), `${measure} ${about}: ${got} for ${wanted}`).toBeLessThanOrEqual(
    Math.abs(wanted) * (/^p\d/.test(measure) ? 0.0101 : 1e-6) + 1e-9,
  );
}

const clocks = new Map();

/** The label of the calendar period that holds a time. */
export function periodOf(time, period, timeZone) {
  if (!clocks.has(timeZone))
    clocks.set(
      timeZone,
      new Intl.DateTimeFormat('sv-SE', { timeZone, dateStyle: 'short', timeStyle: 'short' }),
    );
  const reading = clocks.get(timeZone).format(time);
  if (period !== 'week')
    return period === 'hour'
      ? `${reading.slice(0, 13)}:00`
      : reading.slice(0, { minute: 16, day: 10, month: 7, year: 4 }[period]);
  const day = new Date(reading.slice(0, 10));
  return new Date(+day - ((day.getUTCDay() + 6) % 7) * 86_400_000).toISOString().slice(0, 10);
}
