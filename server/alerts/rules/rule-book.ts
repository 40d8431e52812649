import type { Episode, RuleStatus, Threshold } from '../../../shared/alerts.ts';
import type { Json } from '../../../shared/columns.ts';
import { UserError } from '../../runtime/errors.ts';
import type { StreamStore } from '../../store/store.ts';
import { BUILT_IN_NAMES, BUILT_IN_RULES, type RuleSettings } from './registry.ts';
import { describeThreshold } from './threshold.ts';

const RECORDS = 'rules';
const MAX_RULES = 50;

/** A rule that was stored under a name before a built-in one took it goes on in that one's place. */
const RESERVED_NAMES: string[] = BUILT_IN_NAMES.filter((name) => name !== 'missing');

/** Knows all of a stream's rules, and stores those that are made in the page. */
export class RuleBook {
  /** A new array whenever they change. */
  stored: Threshold[] = [];
  /** Goes up with each change. */
  version = 0;
  /** Who saved each stored rule, where that is known. */
  private authors = new Map<string, string | undefined>();

  private constructor(
    private readonly stream: StreamStore,
    private readonly settings: RuleSettings,
  ) {}

  static async open(stream: StreamStore, settings: RuleSettings = {}): Promise<RuleBook> {
    const book = new RuleBook(stream, settings);
    await book.load();
    // If it fails, the store is away; what changed meanwhile is taken up with the next change.
    stream.onRecords(RECORDS, () => void book.load().catch(() => {}));
    return book;
  }

  has(name: string): boolean {
    return this.stored.some((rule) => rule.name === name);
  }

  async save(rule: Threshold, savedBy?: string): Promise<void> {
    if (this.isTaken(rule.name))
      throw new UserError(`A built-in or configured rule is already called ${JSON.stringify(rule.name)}.`);
    if (!this.has(rule.name) && this.stored.length >= MAX_RULES)
      throw new UserError(`A stream can store ${MAX_RULES} rules at most.`);
    await this.put(rule.name, { ...rule, savedBy } as unknown as Json);
  }

  remove(name: string): Promise<void> {
    return this.put(name, null);
  }

  list(firing: Episode[]): RuleStatus[] {
    const stateOf = (name: string) =>
      firing.some(
        ({ rule, related, until }) =>
          rule === name || related.some((other) => other.rule === name && other.until >= until),
      )
        ? 'firing'
        : 'ok';
    const own =
      (origin: RuleStatus['origin']) =>
      (threshold: Threshold): RuleStatus => ({
        name: threshold.name,
        origin,
        state: stateOf(threshold.name),
        description: describeThreshold(threshold),
        savedBy: this.authors.get(threshold.name),
        threshold,
      });
    const { rules = [] } = this.settings;
    const builtIn = BUILT_IN_NAMES.filter((name) => !rules.some((rule) => rule.name === name)).map(
      (name): RuleStatus => ({
        name,
        origin: 'built-in',
        state:
          this.settings[name] === null
            ? 'off'
            : (BUILT_IN_RULES[name].appliesTo?.(this.stream.columns) ?? true)
              ? stateOf(name)
              : 'idle',
        description: BUILT_IN_RULES[name].description,
      }),
    );
    return [...this.stored.map(own('page')), ...rules.map(own('configuration')), ...builtIn];
  }

  private isTaken(name: string): boolean {
    return RESERVED_NAMES.includes(name) || Boolean(this.settings.rules?.some((rule) => rule.name === name));
  }

  private async put(name: string, rule: Json): Promise<void> {
    await this.stream.putRecords(RECORDS, new Map([[name, rule]]));
    await this.load();
  }

  private async load(): Promise<void> {
    const rules = [...(await this.stream.records(RECORDS)).values()] as unknown as (Threshold & {
      savedBy?: string;
    })[];
    this.authors = new Map(rules.map(({ name, savedBy }) => [name, savedBy]));
    for (const rule of rules) delete rule.savedBy;
    this.stored = rules
      .filter(({ name }) => !this.isTaken(name))
      .sort((a, b) => a.name.localeCompare(b.name));
    this.version++;
  }
}
