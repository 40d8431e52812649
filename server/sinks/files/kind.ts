import { isBlobAddress, withoutSecret } from '../../sources/archives/storage.ts';
import { sinkKind } from '../kind.ts';
import { FileSink } from './sink.ts';
import { blobTarget, folderTarget } from './targets.ts';

const FORMATS = ['csv', 'jsonl', 'parquet'] as const;

/** The inside of a regular expression's character class, if `written` is one, with or without its brackets. */
function characterClass(written: string): string | undefined {
  const inner = written.replace(/^\[(.*)\]$/s, '$1');
  try {
    return inner && !/(^|[^\\])[[\]]/.test(inner) && new RegExp(`[^${inner}]`, 'u') ? inner : undefined;
  } catch {
    return undefined;
  }
}

/** Files of events in a folder or a Blob container. */
export const files = sinkKind({
  shape({ z, filters, parsed, span, spelt, text }) {
    const column = spelt(
      z.strictObject({
        field: text,
        keep: parsed(characterClass, 'must list characters, such as A-Z0-9_').optional(),
      }),
      () => [{ type: 'string' }],
      (value) => (typeof value === 'string' ? { field: value } : value),
    );
    return {
      csv: text.optional(),
      jsonl: text.optional(),
      parquet: text.optional(),
      columns: spelt(
        z.record(text, column),
        () => [{ type: 'array', items: { type: 'string' } }],
        (value) => (Array.isArray(value) ? Object.fromEntries(value.map((name) => [name, name])) : value),
      ).optional(),
      where: filters.optional(),
      every: span.optional(),
    };
  },
  keys: [...FORMATS],
  outputKeys: [...FORMATS],
  fieldsIn: ({ columns = {}, where = [] }) => [...Object.values(columns), ...where].map(({ field }) => field),

  async open({ columns, where, every, ...locations }, { store, storage, fieldsReady }) {
    const format = FORMATS.find((key) => locations[key])!;
    const location = locations[format]!;
    return new FileSink(store, {
      name: withoutSecret(location),
      format,
      target: isBlobAddress(location) ? blobTarget(location, storage) : folderTarget(location),
      columns: columns && Object.entries(columns).map(([name, column]) => ({ name, ...column })),
      where,
      every,
      fieldsReady,
    });
  },
});
