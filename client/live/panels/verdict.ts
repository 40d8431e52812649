import type { RuleStatus, WatchedTile } from '../../../shared/api/alerts.ts';
import { writeFilter, type Filter } from '../../../shared/filter.ts';
import { short, type Unit } from '../../../shared/numbers.ts';
import type { Panel } from '../../../shared/panels/registry.ts';
import { MINUTE } from '../../../shared/time.ts';
import { isStatusField, toneOfSeverity } from '../../ui/status.ts';

const textOf = (where: Filter[] = []): string => where.map(writeFilter).sort().join();

/** Whether a tile shows what a built-in rule watches. */
function shows({ measures, field, where }: Panel, watched: WatchedTile): boolean {
  const [first] = where ?? [];
  if (isStatusField(first?.field)) return watched.outcome === first!.value;
  if (field) return watched.field === field;
  return !watched.outcome && !watched.field && !where && ['count', 'rate'].includes(measures[0]!);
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
    const { above = Infinity, below = -Infinity, measure, severity, window } = threshold!;
    // The tile's value is of the last minute. Of a longer window, or of a total, only the rule itself can tell.
    const isComparable = window <= MINUTE && !['count', 'sum', 'distinct'].includes(measure);
    const isPast = isComparable && value !== null && (value > above || value < below);
    if (!isPast && state !== 'firing') continue;
    const isUnder = above === Infinity || (value !== null && value < below);
    return {
      tone: toneOfSeverity(severity),
      text: isUnder ? `▼ Under ${short(below, unit)}` : `▲ Over ${short(above, unit)}`,
    };
  }
  const { tile } = rules.find(({ state, tile }) => state === 'firing' && tile && shows(panel, tile)) ?? {};
  // A filter may leave the trouble out of this number.
  if (tile && (filters.length === 0 || value))
    return { tone: toneOfSeverity(tile.severity), text: `⚠ ${tile.word}` };
  return own.length > 0 ? { tone: 2, text: '✓ OK' } : undefined;
}
