import { isDeepStrictEqual } from 'node:util';
import pLimit from 'p-limit';
import type { InputStatus } from '../../shared/api/sources.ts';
import { IGNORED, isAddedColumn, type Column } from '../../shared/columns.ts';
import type { Filter } from '../../shared/filter.ts';
import { fieldsOf } from '../../shared/meaning.ts';
import { SECOND } from '../../shared/time.ts';
import { isMaskedField } from '../enrich/mask.ts';
import { isFinerThanMask, needsWholeAddress, tagOf } from '../enrich/unmasked.ts';
import { causeOf, UserError } from '../runtime/errors.ts';
import { Signal } from '../runtime/signal.ts';
import { pause } from '../runtime/timers.ts';
import type { Warn } from '../sources/source.ts';
import { findColumn, ownColumns, withDefined, type DefinedColumn } from '../store/query/defined.ts';
import type { StreamStore } from '../store/store.ts';
import { acceptFormula, formulaColumn, type Accepted } from './formula.ts';
import { ignoredColumn } from './ignore.ts';
import { LookupFile } from './lookup-file.ts';
import type { Lookup } from './lookup.ts';

const [RECORDS, KEY] = ['definitions', 'in use'];
const CHECK_MS = SECOND / 2;

export interface FieldSettings {
  lookups?: Lookup[];
  fields?: Record<string, string>;
  /** Of each computed field: its file and line, and its formula with `${NAME}` in place of any secret. */
  fieldOrigins?: Record<string, { place: string; written: string }>;
  ignore?: Filter[];
  maskClients?: boolean;
}

/** What has been in use on the stream's events. It is stored, so that a restart gives the same fields. */
type InUse = {
  /** Each defined field. A computed one has its formula as written, and the types that it was accepted with. */
  fields: [name: string, formula: { written: string; types: Accepted['types'] } | null][];
  /** The `ignore` filters that have been tested before masking, and whether since the stream's first event. */
  unmasked: [tag: string, isComplete: boolean][];
};

/** The next set of definitions, while it is put together. The stream sees none of it until it is whole. */
interface Draft {
  own: Column[];
  list: DefinedColumn[];
  inputs: InputStatus[];
  formulas: Map<string, Accepted>;
  before: InUse;
  inUse: InUse;
}

const needs = (field: string): string => `it needs the field "${field}", which is not defined now`;

/** Keeps a stream's defined fields in step with its settings, its lookups' files and the columns that its events have. */
export class Definitions {
  private inputs: InputStatus[] = [];
  private files: LookupFile[] = [];
  private formulas = new Map<string, Accepted>();
  /** Every name that has been defined in this run. */
  private readonly everDefined = new Set<string>();
  private said = new Set<string>();
  private readonly queue = pLimit(1);
  /** What the published definitions were made from. */
  private basis: unknown[] = [];

  /** `settings` may be changed at any time. A warning has the kind `failed` if a definition cannot be used. */
  constructor(
    private readonly store: StreamStore,
    private readonly settings: FieldSettings,
    private readonly warn: Warn,
  ) {}

  status(): InputStatus[] {
    return this.inputs;
  }

  async run(signal: AbortSignal): Promise<void> {
    const wakeup = new Signal();
    const stopListening = this.store.onCommit(
      () => this.inputs.some(({ state }) => state !== 'following') && wakeup.notify(),
    );
    while (!signal.aborted) {
      await wakeup.wait(this.basis.length > 0 ? CHECK_MS : 4 * CHECK_MS, signal);
      // If it fails, the store is away, which the page says.
      await this.update().catch(() => {});
      await pause(100, signal);
    }
    stopListening();
  }

  /** Looks at the lookups' files, and publishes whatever has changed. */
  update(now = Date.now()): Promise<void> {
    return this.queue(async () => {
      this.files = (this.settings.lookups ?? []).map(
        (lookup) =>
          this.files.find((file) => isDeepStrictEqual(file.lookup, lookup)) ??
          new LookupFile(lookup, this.store),
      );
      for (const file of this.files) await file.check(now);
      await this.publish();
    });
  }

  /** Resolves once the definitions fit all events that are stored by now. Rejects if one of `needed` should be defined, and is not. */
  async ready(needed: string[] = []): Promise<void> {
    await this.queue(() => this.publish());
    const { columns, defined } = this.store;
    const isUnknown = (name: string) => !columns.some((column) => column.name === name);
    const mayBeDefined = (name: string) =>
      Object.hasOwn(this.settings.fields ?? {}, name) || this.files.some(({ table }) => !table);
    const missing = needed.find(
      (name) => this.isWithdrawn(name, defined.list) || (isUnknown(name) && mayBeDefined(name)),
    );
    if (missing !== undefined) throw new UserError(`${needs(missing)}; its events wait`);
  }

  /** Whether a field has been defined, and is no longer. The events' own field of that name must not stand in for it. */
  private isWithdrawn(name: string, list: DefinedColumn[]): boolean {
    return this.everDefined.has(name) && !findColumn(list, name);
  }

  private async publish(): Promise<void> {
    const { store, files } = this;
    const { fields = {}, fieldOrigins = {}, ignore = [], maskClients = false } = this.settings;
    if (files.length + Object.keys(fields).length + ignore.length + this.basis.length === 0) return;
    const [own, hasEvents] = [ownColumns(store.columns), store.events > 0];
    const settings = [fields, fieldOrigins, ignore, files.map(({ lookup, problem }) => [lookup, problem])];
    const basis = [
      JSON.stringify([settings, own.map(({ name, type, filled }) => [name, type, filled]), hasEvents]),
      ...files.map(({ table }) => table),
    ];
    if (basis.length === this.basis.length && basis.every((part, at) => part === this.basis[at])) return;

    const nothing = (): InUse => ({ fields: [], unmasked: [] });
    const before = ((await store.records(RECORDS)).get(KEY) as InUse | undefined) ?? nothing();
    const draft: Draft = { own, list: [], inputs: [], formulas: new Map(), before, inUse: nothing() };
    for (const file of files) this.addLookup(draft, file);
    for (const [name, formula] of Object.entries(fields))
      await this.addFormula(draft, name, formula, fieldOrigins[name] ?? { written: formula });
    if (ignore.length > 0) draft.list.push(ignoredColumn(ignore, maskClients));
    if (maskClients) noteUnmasked(draft, ignore, hasEvents);
    if (!hasEvents) draft.inUse.fields = before.fields;
    if (!isDeepStrictEqual(draft.inUse, before))
      await store.putRecords(RECORDS, new Map([[KEY, draft.inUse]]));

    store.defined.list = draft.list;
    [this.inputs, this.formulas, this.basis] = [draft.inputs, draft.formulas, basis];
    for (const { name, givesWay } of draft.list) if (!givesWay) this.everDefined.add(name);
    const troubled = draft.inputs.filter(({ state, doubtful }) => state === 'failed' || doubtful);
    for (const { name, note, state } of troubled)
      if (!this.said.has(name + note))
        this.warn(`${note!.startsWith(name) ? '' : `${name}: `}${note}.`, state);
    this.said = new Set(troubled.map(({ name, note }) => name + note));
  }

  private addLookup(draft: Draft, { lookup, table, problem }: LookupFile): void {
    const key = lookup.field ?? lookup.key;
    const lacksKey =
      this.store.events > 0 && !fieldsOf(withDefined(draft.own, draft.list)).some(({ name }) => name === key);
    const [refusals, doubts] = [[] as string[], [] as string[]];
    for (const column of table?.columns.filter(({ name }) => name !== key) ?? []) {
      const refusal = refusalOf(draft, column.name);
      if (refusal) refusals.push(`its column "${column.name}" is left out, as ${refusal}`);
      else doubts.push(...this.add(draft, column, null));
    }
    const narrow = this.settings.maskClients && isMaskedField(key) && table?.keys.find(isFinerThanMask);
    if (narrow)
      doubts.push(
        'addresses are masked, so its keys that are single addresses, or networks narrower than /24 or /48, cannot be matched properly',
      );
    const failure = refusals[0] ?? (lacksKey ? `no event has the field "${key}"` : undefined);
    const outcome = problem ?? (failure ? { state: 'failed' as const, note: failure } : working(doubts));
    draft.inputs.push({ kind: 'field', name: lookup.file, format: 'lookup', ...outcome });
  }

  private async addFormula(
    draft: Draft,
    name: string,
    formula: string,
    { written, place }: { written: string; place?: string },
  ): Promise<void> {
    const { store } = this;
    const report = (outcome: Pick<InputStatus, 'state' | 'note'>) =>
      void draft.inputs.push({ kind: 'field', name: `${name} = ${written}`, format: 'computed', ...outcome });
    const fail = (cause: string) =>
      report({ state: 'failed', note: `it cannot be computed${place ? ` (${place})` : ''}: ${cause}` });
    const refusal = refusalOf(draft, name);
    if (refusal) return fail(refusal);

    const stored = new Map(draft.before.fields).get(name);
    const visible = withDefined(draft.own, draft.list);
    const missingIn = ({ types }: Accepted) =>
      Object.keys(types).find(
        (field) => field !== name && (this.isWithdrawn(field, draft.list) || !findColumn(visible, field)),
      );
    const use = async (accepted: Accepted) => {
      const missing = missingIn(accepted);
      if (missing !== undefined) throw new UserError(needs(missing));
      const column = await formulaColumn(store, draft.list, name, accepted);
      draft.formulas.set(name, accepted);
      const record = accepted.formula === formula ? { written, types: accepted.types } : (stored ?? null);
      return this.add(draft, column, record);
    };
    try {
      return report(working(await use(await acceptFormula(store, draft.list, formula))));
    } catch (error) {
      if (store.problem) throw error;
      const last = stored?.written === written ? { formula, types: stored.types } : this.formulas.get(name);
      const missing = last?.formula === formula ? missingIn(last) : undefined;
      const doubts = last && (await use(last).catch(() => undefined));
      const types = Object.entries(last?.types ?? {});
      const widened = types.find(
        ([field, type]) => type !== 'text' && findColumn(visible, field)?.type === 'text',
      );
      if (doubts && widened && last.formula === formula)
        report(working([...doubts, `some events have text in "${widened[0]}", and get no value`]));
      else if (store.events === 0) report({ state: 'waiting', note: 'no event has come yet' });
      else fail(missing === undefined ? causeOf(error).replace(/^\w+ Error: /, '') : needs(missing));
    }
  }

  /** Adds a field to the draft, and returns what a user should know about that. */
  private add(draft: Draft, column: DefinedColumn, formula: InUse['fields'][0][1]): string[] {
    const { name } = column;
    const taken = findColumn(draft.own, name);
    draft.list.push({ ...column, givesWay: this.store.events === 0 && givesWay(draft, name) });
    draft.inUse.fields.push([name, formula]);
    return taken
      ? [`some events have a field "${taken.name}" too, which is shown as extra_${taken.name}`]
      : [];
  }
}

const working = (doubts: string[]): Pick<InputStatus, 'state' | 'note' | 'doubtful'> => ({
  state: 'following',
  ...(doubts.length > 0 && { note: doubts.join('; '), doubtful: true }),
});

/** Panels and rules rely on the columns that streamgauge adds, so those keep their names, unless a definition had one first. */
const givesWay = ({ before }: Draft, name: string): boolean =>
  isAddedColumn(name.toLowerCase()) && !before.fields.some(([other]) => other === name);

/** Why a field of this name cannot be defined, if it cannot. */
function refusalOf(draft: Draft, name: string): string | undefined {
  if (['time', IGNORED].includes(name.toLowerCase())) return "that name is streamgauge's own";
  if (findColumn(draft.list, name)) return 'an earlier definition has that name';
  return givesWay(draft, name) && findColumn(draft.own, name)
    ? 'events have a field of that name, which panels and rules rely on'
    : undefined;
}

/** Says so where a filter on whole addresses is newer than some of the masked events. */
function noteUnmasked({ before, inUse, inputs }: Draft, ignore: Filter[], hasEvents: boolean): void {
  const known = new Map(before.unmasked);
  inUse.unmasked = ignore
    .filter(needsWholeAddress)
    .map((filter) => [tagOf(filter), known.get(tagOf(filter)) ?? !hasEvents]);
  if (inUse.unmasked.every(([, isComplete]) => isComplete)) return;
  const note =
    'one of its filters needs whole addresses, so it leaves out new events, but not those that were stored masked before it was added';
  inputs.push({ kind: 'field', name: 'ignore', format: 'ignore', ...working([note]) });
}
