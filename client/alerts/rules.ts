import type { Threshold } from '../../shared/alerts.ts';
import { writeFilter, type Filter } from '../../shared/filter.ts';
import type { Panel } from '../../shared/panels/registry.ts';
import { MINUTE, writeSpan } from '../../shared/time.ts';

/** A rule on what a panel shows under these filters, with no bound yet. */
export function thresholdFor(
  { kind, title, measures, field, by, where = [] }: Panel,
  filters: Filter[],
): Threshold {
  return {
    name: title,
    severity: 'warning',
    measure: measures.includes('p95') ? 'p95' : measures[0]!,
    field,
    by: kind === 'tile' ? undefined : by,
    where: [...where, ...filters],
    window: 5 * MINUTE,
    for: 0,
  };
}

/** As the configuration has it. */
export const writeRule = (rule: Threshold) => ({
  ...rule,
  where: rule.where?.map(writeFilter),
  window: writeSpan(rule.window),
  for: rule.for ? writeSpan(rule.for) : undefined,
});
