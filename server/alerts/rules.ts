import {
  diskRule,
  rejectedRule,
  silenceRule,
  sourceRule,
  type HealthRule,
  type HealthSettings,
} from './health.ts';
import type { EventRule } from './rule.ts';
import { spikeRule, type SpikeSettings } from './spike.ts';
import { thresholdRule, type Threshold } from './threshold.ts';

/** A built-in rule's settings are null if it is turned off. */
export interface RuleSettings
  extends
    Partial<Record<'5xx' | '4xx', SpikeSettings | null>>,
    Partial<Record<'silence' | 'source' | 'rejected' | 'disk', HealthSettings | null>> {
  rules?: Threshold[];
}

export interface Rules {
  events: EventRule[];
  health: HealthRule[];
}

/** A stream's rules: the built-in ones, unless they are turned off, and its own. One stream watches the disk for all. */
export function rulesOf(config: RuleSettings = {}, diskWarning?: () => string | undefined): Rules {
  const unlessOff = <HealthSettings, Rule>(
    settings: HealthSettings | null | undefined,
    make: (settings?: HealthSettings) => Rule,
  ) => (settings === null ? [] : [make(settings)]);
  return {
    events: [
      ...unlessOff(config['5xx'], (settings) => spikeRule('5xx', settings)),
      ...unlessOff(config['4xx'], (settings) => spikeRule('4xx', settings)),
      ...(config.rules ?? []).map(thresholdRule),
    ] as EventRule[],
    health: [
      ...unlessOff(config.silence, silenceRule),
      ...unlessOff(config.source, sourceRule),
      ...unlessOff(config.rejected, rejectedRule),
      ...(diskWarning ? unlessOff(config.disk, (settings) => diskRule(diskWarning, settings)) : []),
    ],
  };
}
