import { fieldsOf } from '../../shared/columns.ts';
import type { Filter } from '../../shared/filter.ts';
import type { InputStatus } from '../../shared/status.ts';
import { SECOND } from '../../shared/time.ts';
import { causeOf, UserError } from '../runtime/errors.ts';
import { Signal } from '../runtime/signal.ts';
import { pause } from '../runtime/timers.ts';
import { statFile } from '../sources/logs/discover.ts';
import type { Warn } from '../sources/source.ts';
import { isDefined, type DefinedColumn } from '../store/query/statement.ts';
import type { StreamStore } from '../store/store.ts';
import { formulaColumn } from './formula.ts';
import { ignoredColumn } from './ignore.ts';
import { lookupColumns, readLookupFile, type Lookup } from './lookup.ts';

/** The last good text of each lookup, so that a mistake does not take its fields away after a restart either. */
const RECORDS = 'lookups';

export interface FieldSettings {
  lookups?: Lookup[];
  fields?: Record<string, string>;
  /** The file and line that each computed field is written on. */
  fieldPlaces?: Record<string, string>;
  ignore?: Filter[];
}

/** Keeps a stream's defined fields in step with its settings, its lookups' files and the columns that its events have. */
export class Definitions {
  private inputs: InputStatus[] = [];
  private readonly good = new Map<string, string>();
  private readonly said = new Set<string>();
  private subject = '';

  constructor(
    private readonly store: StreamStore,
    public settings: FieldSettings,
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
      await wakeup.wait(SECOND, signal);
      // If it fails, the store is away, which the page says.
      await this.update().catch(() => (this.subject = ''));
      await pause(100, signal);
    }
    stopListening();
  }

  async update(): Promise<void> {
    const {
      store,
      settings: { lookups = [], fields = {}, ignore = [] },
    } = this;
    if (lookups.length + Object.keys(fields).length + ignore.length + store.defined.list.length === 0) return;
    const own = store.columns.filter((column) => !isDefined(column));
    const versions = await Promise.all(
      lookups.map(({ file }) => statFile(file, true).then((found) => found?.version, causeOf)),
    );
    const subject = JSON.stringify([
      lookups,
      fields,
      ignore,
      versions,
      own.map(({ name, type }) => [name, type]),
      store.events > 0,
    ]);
    if (subject === this.subject) return;
    this.subject = subject;

    const [inputs, list] = [[] as InputStatus[], [] as DefinedColumn[]];
    const isTaken = (name: string) =>
      [...own, ...list].some((column) => column.name.toLowerCase() === name.toLowerCase());
    const note = (name: string, format: string, problem?: string, state: InputStatus['state'] = 'failed') =>
      inputs.push({ kind: 'field', name, format, state: problem ? state : 'following', note: problem });
    const before = store.defined.list;
    /** What is defined so far, over what was before, so that no field goes missing meanwhile. */
    const publish = (...more: DefinedColumn[]) =>
      (store.defined.list = [
        ...list,
        ...more.filter(({ name }) => !list.some((column) => column.name === name)),
      ]);

    for (const lookup of lookups) {
      const { columns, problem } = await this.read(lookup);
      const taken = columns.find(({ name }) => isTaken(name));
      const key = lookup.field ?? lookup.key;
      const lacksKey = store.events > 0 && !fieldsOf([...own, ...list]).some(({ name }) => name === key);
      note(
        lookup.file,
        'lookup',
        problem ??
          (taken
            ? `its column "${taken.name}" is left out, as events have a field of that name`
            : lacksKey
              ? `no event has the field "${key}"`
              : undefined),
      );
      list.push(...columns.filter(({ name }) => !isTaken(name) && name !== key));
    }
    for (const [name, formula] of Object.entries(fields)) {
      // It must not see itself, or a later field that is made from it.
      publish(...before.filter((column) => !Object.hasOwn(fields, column.name)));
      try {
        if (isTaken(name)) throw new UserError('events have a field of that name');
        list.push(await formulaColumn(store, name, formula));
        note(`${name} = ${formula}`, 'computed');
      } catch (error) {
        if (store.problem) throw error;
        const last = before.find((column) => column.name === name && !isTaken(name));
        if (last) list.push(last);
        const place = this.settings.fieldPlaces?.[name];
        note(
          `${name} = ${formula}`,
          'computed',
          store.events > 0
            ? `it cannot be computed${place ? ` (${place})` : ''}: ${causeOf(error)}`
            : 'no event has come yet',
          store.events > 0 ? 'failed' : 'waiting',
        );
      }
    }
    publish(...(ignore.length > 0 ? [ignoredColumn(ignore)] : []));
    this.inputs = inputs;
    for (const { name, note } of inputs.filter(({ state }) => state === 'failed'))
      if (this.said.size < this.said.add(name + note).size)
        this.warn(`${note!.startsWith(name) ? '' : `${name}: `}${note}.`);
  }

  private async read(lookup: Lookup): Promise<{ columns: DefinedColumn[]; problem?: string }> {
    const key = JSON.stringify([lookup.file, lookup.key]);
    try {
      const text = await readLookupFile(lookup.file);
      const columns = lookupColumns(lookup, text);
      if (this.good.get(key) !== text) await this.store.putRecords(RECORDS, new Map([[key, text]]));
      this.good.set(key, text);
      return { columns };
    } catch (error) {
      const last = this.good.get(key) ?? ((await this.store.records(RECORDS)).get(key) as string | undefined);
      const problem = error instanceof UserError ? error.message : `it cannot be read: ${causeOf(error)}`;
      return last
        ? { columns: lookupColumns(lookup, last), problem: `${problem}; the last good version stays` }
        : { columns: [], problem };
    }
  }
}
