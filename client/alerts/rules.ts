import type { Threshold } from '../../shared/api/alerts.ts';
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
    of: filters,
    where,
    // A panel's share is of all events in its view, however it is split.
    overall: measures[0] === 'share' && by !== undefined ? true : undefined,
    window: 5 * MINUTE,
    for: 0,
  };
}

/** As the configuration has it. */
export const writeRule = (rule: Threshold) => ({
  ...rule,
  unnamed: undefined,
  of: rule.of?.length ? rule.of.map(writeFilter) : undefined,
  where: rule.where?.length ? rule.where.map(writeFilter) : undefined,
  window: writeSpan(rule.window),
  for: rule.for ? writeSpan(rule.for) : undefined,
});
