import type { RuleStatus } from '../../../shared/api/alerts.ts';
import { writeFilter, type Filter } from '../../../shared/filter.ts';
import { short, type Unit } from '../../../shared/numbers.ts';
import type { Panel } from '../../../shared/panels/registry.ts';
import { isStatusField } from '../../ui/status.ts';

const textOf = (where: Filter[] = []): string => where.map(writeFilter).sort().join();

/** The built-in rule that watches what a tile shows, and the word for its trouble. */
function builtInFor({ measures, field, where }: Panel): [rule: string, word: string] | undefined {
  const [first] = where ?? [];
  if (isStatusField(first?.field))
    return [{ '500': '5xx', '400': '4xx', error: 'failed' }[first!.value!] ?? '', 'Spike'];
  if (field === 'duration_ms') return ['latency', 'Slow'];
  return !where && !field && ['count', 'rate'].includes(measures[0]!) ? ['traffic', 'Low'] : undefined;
}

/** What the rules that watch a tile's measure say of it now. */
export function verdictOf(
  panel: Panel,
  value: number | null,
  unit: Unit | undefined,
  rules: RuleStatus[],
  filters: Filter[] = [],
): { tone: number; text: string } | undefined {
  const own = rules.filter(
    ({ threshold }) =>
      threshold &&
      !threshold.by &&
      textOf(threshold.of) === textOf(filters) &&
      threshold.measure === panel.measures[0] &&
      threshold.field === panel.field &&
      textOf(threshold.where) === textOf(panel.where),
  );
  for (const { threshold, state } of own) {
    const { above = Infinity, below = -Infinity, measure, severity } = threshold!;
    // A count or a sum depends on the time that it covers, so only the rule itself can tell.
    const isPast =
      value !== null && !['count', 'sum', 'distinct'].includes(measure) && (value > above || value < below);
    if (!isPast && state !== 'firing') continue;
    const isUnder = above === Infinity || (value !== null && value < below);
    return {
      tone: severity === 'critical' ? 5 : 4,
      text: isUnder ? `▼ Under ${short(below, unit)}` : `▲ Over ${short(above, unit)}`,
    };
  }
  const [name, word] = builtInFor(panel) ?? [];
  // A filter may leave the trouble out of this number.
  if ((filters.length === 0 || value) && rules.some((rule) => rule.name === name && rule.state === 'firing'))
    return { tone: name === '5xx' || name === 'failed' ? 5 : 4, text: `⚠ ${word}` };
  return own.length > 0 ? { tone: 2, text: '✓ OK' } : undefined;
}
