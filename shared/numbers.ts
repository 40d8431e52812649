export const UNITS = ['ms', 'bytes', 'share', 'rate'] as const;
export type Unit = (typeof UNITS)[number];

const formats = new Map<number, Intl.NumberFormat>();

function withDecimals(value: number, maximumFractionDigits: number): string {
  let format = formats.get(maximumFractionDigits);
  if (!format) {
    format = new Intl.NumberFormat('en-US', { maximumFractionDigits });
    formats.set(maximumFractionDigits, format);
  }
  return format.format(value);
}

/** About three significant digits, without rounding whole numbers. */
function rounded(value: number): string {
  const size = Math.abs(value);
  if (size > 0 && size < 0.01) return String(Number(value.toPrecision(2)));
  return withDecimals(value, size >= 100 ? 0 : size >= 10 ? 1 : 2);
}

function scaled(value: number, suffixes: string[]): string {
  let step = 0;
  while (Math.abs(value) >= 999.5 && step < suffixes.length - 1) {
    value /= 1000;
    step++;
  }
  return rounded(value) + suffixes[step];
}

/** For reading at a glance: `1.2 s`, `3.4 MB`, `12.5%`, `1.25M`. */
export function short(value: number | null, unit?: Unit): string {
  if (value === null) return '–';
  switch (unit) {
    case 'ms':
      return scaled(value, [' ms', ' s']);
    case 'bytes':
      return scaled(value, [' B', ' kB', ' MB', ' GB', ' TB', ' PB']);
    case 'share':
      if (value > 0 && value < 0.00005) return '<0.01%';
      return `${(value * 100).toFixed(value === 0 || value === 1 ? 0 : value >= 0.001 ? 1 : 2)}%`;
    case 'rate':
      if (value === 0 || value >= 0.1) return `${short(value)}/s`;
      return value * 60 >= 0.1 ? `${rounded(value * 60)}/min` : `${rounded(value * 3600)}/h`;
    default:
      return Math.abs(value) < 1e6 ? rounded(value) : scaled(value, ['', 'k', 'M', 'B', 'T']);
  }
}

/** Several amounts in one unit, so that they can be compared at a glance. */
export function alike(values: number[], unit?: Unit): string[] {
  const most = Math.max(...values.map(Math.abs));
  if (unit === 'ms')
    return values.map((value) => (most < 999.5 ? `${rounded(value)} ms` : `${rounded(value / 1000)} s`));
  if (unit !== 'rate') return values.map((value) => short(value, unit));
  const [factor, suffix] = most >= 1 ? [1, '/s'] : most * 60 >= 1 ? [60, '/min'] : [3600, '/h'];
  return values.map((value) => rounded(value * factor) + suffix);
}

const EXACT_SUFFIXES = { ms: ' ms', bytes: ' bytes', share: '%', rate: ' a second' };

export function exact(value: number | null, unit?: Unit): string {
  if (value === null) return 'no value';
  return withDecimals(unit === 'share' ? value * 100 : value, 4) + (unit ? EXACT_SUFFIXES[unit] : '');
}

export const counted = (count: number, noun: string): string =>
  `${exact(count)} ${noun}${count === 1 ? '' : 's'}`;

/** The unit that a field's name says it is in. */
export function unitOfField(field: string): Unit | undefined {
  if (/([_.]ms|[a-z]Ms|[Mm]illis(econds)?)$/.test(field)) return 'ms';
  return /bytes$/i.test(field) ? 'bytes' : undefined;
}

/** It is rounded down, so that one failure is never 100%. */
export const asAvailability = (share: number): string =>
  share === 1 ? '100%' : `${(Math.floor(share * 1e5 + 1e-9) / 1e3).toFixed(3)}%`;
