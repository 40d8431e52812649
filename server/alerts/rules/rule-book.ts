import type { Episode, RuleStatus, Threshold } from '../../../shared/alerts.ts';
import { hasColumn, type Json } from '../../../shared/columns.ts';
import { UserError } from '../../runtime/errors.ts';
import type { StreamStore } from '../../store/store.ts';
import type { RuleSettings } from './registry.ts';
import { outcomesOf } from './spike/family.ts';
import { describeThreshold } from './threshold.ts';

const RECORDS = 'rules';
const MAX_RULES = 50;

const BUILT_IN = {
  '5xx': 'Server errors spike for several clients: on all requests, or on one route',
  '4xx': 'Client errors spike on routes that worked, or that visitors ask for',
  failed: 'Failures spike, by the level, success flag or result of events',
  latency: 'Requests take several times as long as usual: all, or those of one route',
  traffic: 'Events fall to a fraction of the usual',
  silence: 'A busy stream has no events at all',
  source: 'A file, partition or sink keeps failing',
  rejected: 'Lines that cannot be read jump',
  disk: "The store's disk is nearly full",
};
type BuiltIn = keyof typeof BUILT_IN;

/** Knows all of a stream's rules, and stores those that are made in the page. */
export class RuleBook {
  /** A new array whenever they change. */
  stored: Threshold[] = [];
  /** Goes up with each change. */
  version = 0;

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

  async save(rule: Threshold): Promise<void> {
    if (this.isTaken(rule.name))
      throw new UserError(`A built-in or configured rule is already called ${JSON.stringify(rule.name)}.`);
    if (!this.has(rule.name) && this.stored.length >= MAX_RULES)
      throw new UserError(`A stream can store ${MAX_RULES} rules at most.`);
    await this.put(rule.name, rule as unknown as Json);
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
        threshold,
      });
    const { rules = [] } = this.settings;
    const builtIn = (Object.keys(BUILT_IN) as BuiltIn[])
      .filter((name) => !rules.some((rule) => rule.name === name))
      .map((name): RuleStatus => ({
        name,
        origin: 'built-in',
        state: this.settings[name] === null ? 'off' : this.applies(name) ? stateOf(name) : 'idle',
        description: BUILT_IN[name],
      }));
    return [...this.stored.map(own('page')), ...rules.map(own('configuration')), ...builtIn];
  }

  private applies(name: BuiltIn): boolean {
    const { columns } = this.stream;
    if (name === '5xx' || name === '4xx' || name === 'failed') return outcomesOf(name, columns) !== undefined;
    return name !== 'latency' || hasColumn(columns, 'duration_ms');
  }

  private isTaken(name: string): boolean {
    return Object.hasOwn(BUILT_IN, name) || Boolean(this.settings.rules?.some((rule) => rule.name === name));
  }

  private async put(name: string, rule: Json): Promise<void> {
    await this.stream.putRecords(RECORDS, new Map([[name, rule]]));
    await this.load();
  }

  private async load(): Promise<void> {
    const rules = [...(await this.stream.records(RECORDS)).values()] as unknown as Threshold[];
    this.stored = rules
      .filter(({ name }) => !this.isTaken(name))
      .sort((a, b) => a.name.localeCompare(b.name));
    this.version++;
  }
}
