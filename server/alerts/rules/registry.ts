import type { Threshold } from '../../../shared/api/alerts.ts';
import { newException, regression } from './exceptions.ts';
import { disk, rejected, silence, source } from './health.ts';
import { latency } from './latency.ts';
import { missing } from './missing.ts';
import type { BuiltInRule, EventRule, HealthRule, Tuning } from './rule.ts';
import { clientErrors, failedEvents, serverErrors } from './spike/rule.ts';
import { thresholdRule } from './threshold.ts';
import { traffic } from './traffic.ts';

/** By their keys in the configuration, in the order in which they are listed. */
export const BUILT_IN_RULES = {
  '5xx': serverErrors,
  '4xx': clientErrors,
  failed: failedEvents,
  regression,
  exception: newException,
  latency,
  traffic,
  missing,
  silence,
  source,
  rejected,
  disk,
};

export type BuiltInName = keyof typeof BUILT_IN_RULES;
export const BUILT_IN_NAMES = Object.keys(BUILT_IN_RULES) as BuiltInName[];

export const builtInRule = (name: string): BuiltInRule | undefined =>
  Object.hasOwn(BUILT_IN_RULES, name) ? BUILT_IN_RULES[name as BuiltInName] : undefined;

/** A built-in rule's settings are null if it is turned off. */
export type RuleSettings = Partial<Record<BuiltInName, Tuning | null>> & { rules?: Threshold[] };

export const isTurnedOn = (settings: RuleSettings, name: BuiltInName): boolean =>
  settings[name] === undefined ? !BUILT_IN_RULES[name].isOptIn : settings[name] !== null;

export interface Rules {
  events: EventRule[];
  health: HealthRule[];
  /** Given to the one stream that watches the disk for all. */
  diskWarning?(): string | undefined;
}

/** A stream's rules: the built-in ones, unless they are turned off or one of its own has the name, and its own. */
export function rulesOf(config: RuleSettings = {}, diskWarning?: Rules['diskWarning']): Rules {
  const own = config.rules ?? [];
  const builtIn = BUILT_IN_NAMES.filter(
    (name) => isTurnedOn(config, name) && !own.some((rule) => rule.name === name),
  ).map((name) => BUILT_IN_RULES[name].create(config[name] ?? {}));
  return {
    events: [...builtIn.filter((rule) => 'evaluate' in rule), ...own.map((rule) => thresholdRule(rule))],
    health: builtIn.filter((rule) => 'check' in rule),
    diskWarning,
  };
}
