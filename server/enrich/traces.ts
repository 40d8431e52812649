import { EXCEPTION, EXCEPTION_FRAME, EXCEPTION_FUNCTION } from '../../shared/columns.ts';
import { traceIn, type Trace } from '../../shared/traces.ts';
import { columnOf, valuesIn, valuesOf, withColumns, type Chunk } from '../events/chunk.ts';
import { packColumn } from '../events/column-builder.ts';
import type { Value } from '../events/row.ts';

/** Where JSON loggers and OpenTelemetry put a stack trace. */
const HOLDS_TRACE =
  /^((attributes\.)?(err|error|exception)[._])?(stack(_?trace)?|traceback)$|^(exception|err|error|exc_info|exc_text|@x|attributes\.exception)$/i;

const HOLDS_TYPE = /^(attributes\.)?(err|error|exception)\.(type|name|class|kind)$/i;
/** OpenTelemetry and ECS name an exception by its type, with a stack or without. */
const NAMES_EXCEPTION = /^(attributes\.)?exception\.type$|^error\.type$/;

/** A sender of an earlier release gives a trace's type and frame, but not its function. */
function withFunctions(chunk: Chunk): Chunk {
  if (columnOf(chunk, EXCEPTION_FUNCTION) || !columnOf(chunk, 'stack')) return chunk;
  const functions = valuesIn(chunk, 'stack').map((stack) =>
    stack === null ? null : (traceOf(stack)?.function ?? null),
  );
  return withColumns(chunk, [packColumn(EXCEPTION_FUNCTION, functions)]);
}

const traceOf = (text: Value): Trace | undefined =>
  typeof text === 'string' && text.includes('\n') ? traceIn(text.split(/\r?\n/, 1000)) : undefined;

const isType = (name: Value | undefined): name is string =>
  typeof name === 'string' && /^[\w$.:\\]{1,200}$/.test(name);

/** Gives events whose fields hold a stack trace, or name an exception, the columns that a text log's would have. */
export function withTraces(chunk: Chunk): Chunk {
  // Beside these columns, a reader has seen to the traces in `stack`. Other fields may still hold some.
  const isRead = columnOf(chunk, EXCEPTION_FRAME) !== undefined;
  const holders = chunk.columns.filter(
    ({ field, type }) =>
      type === 'text' && HOLDS_TRACE.test(field) && !(isRead && /^(stack|exception)$/.test(field)),
  );
  const typed = chunk.columns.filter(({ field }) => HOLDS_TYPE.test(field));
  const sure = typed.filter(({ field }) => NAMES_EXCEPTION.test(field)).map(valuesOf);
  if (holders.length + sure.length === 0) return isRead ? withFunctions(chunk) : chunk;
  const [texts, named] = [holders.map(valuesOf), typed.map(valuesOf)];
  const [types, frames, functions, stacks] = [EXCEPTION, EXCEPTION_FRAME, EXCEPTION_FUNCTION, 'stack'].map(
    (field) => valuesIn(chunk, field),
  ) as [Value[], Value[], Value[], Value[]];
  // SQL folds case, so .NET's `Exception` and ours cannot both have their names.
  const capital = texts[holders.findIndex(({ field }) => field === 'Exception')];
  let isAny = false;
  for (let row = 0; row < chunk.times.length; row++) {
    if (frames[row] !== null) continue;
    for (const values of texts) {
      const [text, trace] = [values[row]!, traceOf(values[row]!)];
      if (!trace) continue;
      const given = named.map((names) => names[row]).find(isType);
      stacks[row] ??= text;
      if (types[row] === null || types[row] === stacks[row])
        types[row] = trace.type === 'Exception' ? (given ?? trace.type) : trace.type;
      if (values === capital && stacks[row] === text) values[row] = null;
      [frames[row], functions[row], isAny] = [trace.frame, trace.function, true];
      break;
    }
    // ECS's `error.type` may be a code or a word.
    const type = sure.map((names) => names[row]).find((name) => isType(name) && /[A-Z]/.test(name));
    if (type && types[row] === null) [types[row], isAny] = [type, true];
  }
  return withFunctions(
    isAny
      ? withColumns(chunk, [
          packColumn(EXCEPTION, types),
          packColumn(EXCEPTION_FRAME, frames),
          packColumn(EXCEPTION_FUNCTION, functions),
          packColumn('stack', stacks),
          ...(capital ? [packColumn('Exception', capital)] : []),
        ])
      : chunk,
  );
}
