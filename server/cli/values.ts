import { InvalidArgumentError } from 'commander';
import { isNetwork } from '../../shared/filter-check.ts';
import { parseFilter, type Filter } from '../../shared/filter.ts';
import { ROLES } from '../../shared/roles.ts';
import { isZone, parseSpan } from '../../shared/time.ts';
import { parseRoleSetting } from '../formats/meaning/setting.ts';
import { formatsFor } from '../formats/syntax/registry.ts';
import type { RoleSettings } from '../formats/values/settings.ts';
import { MIN_MEMORY, parseSize } from '../runtime/sizes.ts';
import { parseStart } from '../sources/event-hubs/position.ts';
import { LANGUAGE } from '../sources/search/queries.ts';

/** Reads the value of a flag, or says what to give instead. */
const reading =
  <T>(read: (text: string) => T | undefined | false, advice: string) =>
  (text: string): T => {
    const value = read(text);
    if (value === undefined || value === false) throw new InvalidArgumentError(`Give ${advice}.`);
    return value;
  };

export const port = reading(
  (text) => /^\d{1,5}$/.test(text) && +text <= 65_535 && +text,
  'a number from 0 to 65535',
);
export const logFormat = reading((text) => formatsFor(text) && text, 'a format');
export const timezone = reading((text) => isZone(text) && text, 'a time zone, such as Europe/Paris');
export const start = reading(parseStart, 'earliest, latest, or a time such as 2026-03-03T10:00:00Z');
export const span = reading(parseSpan, 'a length of time, such as 30s or 5m');
export const language = reading((text) => LANGUAGE.test(text) && text, 'a language code, such as en');
export const atLeast = (least: number) =>
  reading((text) => /^\d{1,9}$/.test(text) && +text >= least && +text, `a whole number of ${least} or more`);
export const list = (text: string): string[] => text.split(',').map((item) => item.trim());

export const networks = reading(
  (text) => list(text).every(isNetwork) && list(text),
  'networks such as 10.0.0.0/8, with commas between them',
);

const filter = reading(parseFilter, 'a test, such as status>=500 or path^=/api');

export const where = (text: string, earlier: Filter[] = []): Filter[] => [...earlier, filter(text)];

const pair = reading((text) => /^([^=]+)=(.*)$/s.exec(text)?.slice(1), 'KEY=VALUE');
export const property = (text: string, earlier: string[][] = []): string[][] => [...earlier, pair(text)];

export function formatFor(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [glob, format] = pair(text) as [string, string];
  return { ...earlier, [glob]: logFormat(format) };
}

const roleSetting = reading(
  (text) => {
    const [, name = '', written = ''] = /^(\w+)=(.*)$/s.exec(text) ?? [];
    const setting = parseRoleSetting(name, written);
    return ROLES.some((known) => known === name) && setting !== undefined && { [name]: setting };
  },
  `ROLE=FIELD or ROLE=off, where ROLE is one of ${ROLES.join(', ')}`,
);
export const role = (text: string, earlier: RoleSettings = {}): RoleSettings => ({
  ...earlier,
  ...roleSetting(text),
});

export function memory(written: string): number {
  if (parseSize(written) >= MIN_MEMORY) return parseSize(written);
  throw new InvalidArgumentError('Give a size of 512MB or more, such as 2GB.');
}
