import type { z } from 'zod';
import type { Limits, Target, TargetContext, TargetKind } from './target.ts';
import { alertmanager } from './targets/alertmanager.ts';
import { email } from './targets/email.ts';
import { pagerduty } from './targets/pagerduty.ts';
import { slack } from './targets/slack.ts';
import { teams } from './targets/teams.ts';
import { webhook } from './targets/webhook.ts';

/** By their keys in an entry of `notify`. */
export const TARGET_KINDS = { webhook, slack, teams, alertmanager, pagerduty, email };

export type TargetKey = keyof typeof TARGET_KINDS;
export const TARGET_KEYS = Object.keys(TARGET_KINDS) as TargetKey[];

type Entry = Partial<Record<TargetKey, unknown>> & Limits & Pick<TargetContext, 'template'>;

/** A target that is listed twice is one, and is told of what either entry asks for. */
export function targetsOf({ notify = [], url: dashboard }: { notify?: Entry[]; url?: string }): Target[] {
  const targets = new Map<string, Target>();
  for (const { severity, streams, template, ...entry } of notify) {
    for (const key of TARGET_KEYS.filter((key) => entry[key])) {
      const target = (TARGET_KINDS[key] as TargetKind<z.ZodType>).create(entry[key], {
        limits: [{ severity, streams }],
        dashboard,
        template,
      });
      if (targets.has(target.id)) targets.get(target.id)!.limits.push(...target.limits);
      else targets.set(target.id, target);
    }
  }
  return [...targets.values()];
}
