import { LEVEL_FIELD, MESSAGE_FIELD, OUTCOME } from '../../shared/columns.ts';
import { columnOf, valuesIn, valuesOf, withColumns, type Chunk } from '../events/chunk.ts';
import { packColumn } from '../events/column-builder.ts';
import type { Value } from '../events/row.ts';
import { messagePattern } from '../formats/syntax/app/pattern.ts';

/** The levels that pino and Bunyan write as numbers. */
const LEVELS: Record<string, string> = {
  10: 'trace',
  20: 'debug',
  30: 'info',
  40: 'warn',
  50: 'error',
  60: 'fatal',
};

/** Gives an application's JSON records the `message`, `pattern`, `level` and outcome that its text has. */
export function withMessages(chunk: Chunk): Chunk {
  if (columnOf(chunk, 'pattern')) return chunk;
  /** The first value in each row among the fields with such a name, the one that is called `name` first. */
  const firstOf = (name: string, names: RegExp): Value[] => {
    const others = chunk.columns.filter(({ field }) => field !== name && names.test(field)).map(valuesOf);
    return valuesIn(chunk, name).map(
      (own, row) => own ?? others.find((some) => some[row] !== null)?.[row] ?? null,
    );
  };
  const messages = firstOf('message', MESSAGE_FIELD);
  const columns = {
    message: messages,
    pattern: messages.map((message) => (message === null ? null : messagePattern(String(message)))),
    level: firstOf('level', LEVEL_FIELD).map((level) =>
      level === null ? null : (LEVELS[String(level)] ?? String(level)),
    ),
    [OUTCOME]: valuesIn(chunk, OUTCOME).map((outcome) => outcome ?? 'ok'),
  };
  // SQL folds case, so `Message` and `Level` give way to the columns that now hold their values.
  const rest = chunk.columns.filter(({ field }) => !/^(message|level)$/i.test(field));
  return withColumns(
    { ...chunk, columns: rest },
    Object.entries(columns).map(([field, values]) => packColumn(field, values)),
  );
}
