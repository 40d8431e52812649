import type { Episode, RuleStatus, Threshold } from '../../../shared/api/alerts.ts';
import { UserError } from '../../runtime/errors.ts';
import { defineCollection, type Collection } from '../../store/collection.ts';
import type { StreamStore } from '../../store/store.ts';
import { BUILT_IN_NAMES, BUILT_IN_RULES, builtInRule, isTurnedOn, type RuleSettings } from './registry.ts';
import { describeThreshold, unknownFieldOf } from './threshold.ts';

const MAX_RULES = 50;

type StoredRule = Threshold & { savedBy?: string };

const openRules = defineCollection<StoredRule>('rules', {
  size: MAX_RULES,
  refusal: `A stream can store ${MAX_RULES} rules at most.`,
});

/** Knows all of a stream's rules, and stores those that are made in the page. */
export class RuleBook {
  /** The stored rules that are in force, by name. It gives a new array whenever they change. */
  readonly thresholds: () => Threshold[];

  private constructor(
    private readonly stream: StreamStore,
    private readonly settings: RuleSettings,
    readonly stored: Collection<StoredRule>,
  ) {
    this.thresholds = stored.derive((rules) =>
      [...rules.values()]
        .filter(({ name }) => !this.isConfigured(name))
        .map((rule) => ({ ...rule, savedBy: undefined }))
        .sort((a, b) => a.name.localeCompare(b.name)),
    );
  }

  static async open(stream: StreamStore, settings: RuleSettings = {}): Promise<RuleBook> {
    return new RuleBook(stream, settings, await openRules(stream));
  }

  has(name: string): boolean {
    return this.thresholds().some((rule) => rule.name === name);
  }

  async save(rule: Threshold, savedBy?: string): Promise<void> {
    const isBuiltIn = builtInRule(rule.name.trim().toLowerCase()) !== undefined;
    // A rule that was stored before a built-in one had its name can still be changed.
    if (this.isConfigured(rule.name) || (isBuiltIn && !this.has(rule.name)))
      throw new UserError(`A built-in or configured rule is already called ${JSON.stringify(rule.name)}.`);
    await this.stored.set(rule.name, { ...rule, savedBy });
  }

  list(firing: Episode[]): RuleStatus[] {
    const stateOf = (name: string) =>
      firing.some(
        ({ rule, related, until, state }) =>
          state === 'firing' &&
          (rule === name || related.some((other) => other.rule === name && other.until >= until)),
      )
        ? 'firing'
        : 'ok';
    const { columns } = this.stream;
    const own =
      (origin: RuleStatus['origin']) =>
      (threshold: Threshold): RuleStatus => {
        const { name } = threshold;
        const unknownField = unknownFieldOf(threshold, columns);
        const state = unknownField && stateOf(name) === 'ok' ? 'idle' : stateOf(name);
        const savedBy = this.stored.items.get(name)?.savedBy;
        return {
          name,
          origin,
          state,
          description: describeThreshold(threshold),
          savedBy,
          threshold,
          unknownField,
        };
      };
    const { rules = [] } = this.settings;
    const builtIn = BUILT_IN_NAMES.filter((name) => !this.isConfigured(name) && !this.has(name)).map(
      (name): RuleStatus => {
        const [rule, tuning] = [BUILT_IN_RULES[name], this.settings[name]];
        return {
          name,
          origin: 'built-in',
          state: !isTurnedOn(this.settings, name)
            ? 'off'
            : (rule.appliesTo?.(columns) ?? true)
              ? stateOf(name)
              : 'idle',
          description: rule.description,
          tile: rule.tile && { ...rule.tile(columns), severity: rule.create(tuning ?? {}).severity },
        };
      },
    );
    return [...this.thresholds().map(own('page')), ...rules.map(own('configuration')), ...builtIn];
  }

  private isConfigured(name: string): boolean {
    return Boolean(this.settings.rules?.some((rule) => rule.name === name));
  }
}
