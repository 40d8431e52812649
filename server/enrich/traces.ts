import { EXCEPTION, EXCEPTION_FOLDER, EXCEPTION_FRAME, EXCEPTION_FUNCTION } from '../../shared/columns.ts';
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

/** Adds the function and the folder of each trace's frame. A sender of an earlier release gives only the type and the frame. */
function withPlaces(chunk: Chunk): Chunk {
  const traces = valuesIn(chunk, 'stack').map(traceOf);
  const filled = (field: string, part: 'function' | 'folder') =>
    valuesIn(chunk, field).map((known, row) => known ?? traces[row]?.[part] ?? null);
  const folders = filled(EXCEPTION_FOLDER, 'folder');
  return withColumns(chunk, [
    packColumn(EXCEPTION_FUNCTION, filled(EXCEPTION_FUNCTION, 'function')),
    ...(folders.some(Boolean) ? [packColumn(EXCEPTION_FOLDER, folders)] : []),
  ]);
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
  const unchanged = () => (isRead && !columnOf(chunk, EXCEPTION_FUNCTION) ? withPlaces(chunk) : chunk);
  if (holders.length + sure.length === 0) return unchanged();
  const [texts, named] = [holders.map(valuesOf), typed.map(valuesOf)];
  const [types, frames, stacks] = [EXCEPTION, EXCEPTION_FRAME, 'stack'].map((field) =>
    valuesIn(chunk, field),
  ) as [Value[], Value[], Value[]];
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
      [frames[row], isAny] = [trace.frame, true];
      break;
    }
    // ECS's `error.type` may be a code or a word.
    const type = sure.map((names) => names[row]).find((name) => isType(name) && /[A-Z]/.test(name));
    if (type && types[row] === null) [types[row], isAny] = [type, true];
  }
  if (!isAny) return unchanged();
  return withPlaces(
    withColumns(chunk, [
      packColumn(EXCEPTION, types),
      packColumn(EXCEPTION_FRAME, frames),
      packColumn('stack', stacks),
      ...(capital ? [packColumn('Exception', capital)] : []),
    ]),
  );
}
