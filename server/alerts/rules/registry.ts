import type { Threshold } from '../../../shared/alerts.ts';
import {
  diskRule,
  rejectedRule,
  silenceRule,
  sourceRule,
  type HealthRule,
  type HealthSettings,
} from './health.ts';
import { latencyRule, type LatencySettings } from './latency.ts';
import type { EventRule, Named } from './rule.ts';
import { spikeRule, type SpikeSettings } from './spike/rule.ts';
import { thresholdRule } from './threshold.ts';
import { trafficRule, type TrafficSettings } from './traffic.ts';

/** A built-in rule's settings are null if it is turned off. */
export interface RuleSettings
  extends
    Partial<Record<'5xx' | '4xx' | 'failed', SpikeSettings | null>>,
    Partial<Record<'silence' | 'source' | 'rejected' | 'disk', HealthSettings | null>> {
  latency?: LatencySettings | null;
  traffic?: TrafficSettings | null;
  rules?: Threshold[];
}

export interface Rules {
  events: EventRule[];
  health: HealthRule[];
}

/** A stream's rules: the built-in ones, unless they are turned off, and its own. One stream watches the disk for all. */
export function rulesOf(config: RuleSettings = {}, diskWarning?: () => string | undefined): Rules {
  const unlessOff = <Settings, Rule>(
    settings: Settings | null | undefined,
    make: (settings?: Settings) => Rule,
  ) => (settings === null ? [] : [make(settings)]);
  const isFree = (rule: Named) => !config.rules?.some(({ name }) => name === rule.name);
  return {
    events: [
      ...[
        ...unlessOff(config['5xx'], (settings) => spikeRule('5xx', settings)),
        ...unlessOff(config['4xx'], (settings) => spikeRule('4xx', settings)),
        ...unlessOff(config.failed, (settings) => spikeRule('failed', settings)),
        ...unlessOff(config.latency, latencyRule),
        ...unlessOff(config.traffic, trafficRule),
      ].filter(isFree),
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
