import { EXCEPTION, EXCEPTION_FRAME, LOG_SOURCE } from '../../shared/columns.ts';
import { traceIn } from '../../shared/traces.ts';
import { columnOf, valuesIn, valuesOf, withColumns, type Chunk } from '../events/chunk.ts';
import { packColumn } from '../events/column-builder.ts';
import type { Value } from '../events/row.ts';

/** Where JSON loggers and OpenTelemetry put a stack trace. */
const HOLDS_TRACE =
  /^((attributes\.)?(err|error|exception)[._])?(stack(_?trace)?|traceback)$|^(exception|err|error|exc_info|exc_text|@x|attributes\.exception)$/i;

const HOLDS_TYPE = /^(attributes\.)?(err|error|exception)\.(type|name|class|kind)$/i;
/** What a record calls the machine or container that it is from. */
const HOLDS_SOURCE = [
  'resource.host.name',
  'host.name',
  '_HOSTNAME',
  'kubernetes.pod_name',
  'container_name',
];

/** Gives events whose fields hold a stack trace the columns that a text log's would have. */
export function withTraces(chunk: Chunk): Chunk {
  const holders = chunk.columns.filter(({ field, type }) => type === 'text' && HOLDS_TRACE.test(field));
  if (holders.length === 0 || columnOf(chunk, EXCEPTION_FRAME)) return chunk;
  const texts = holders.map(valuesOf);
  const named = chunk.columns.filter(({ field }) => HOLDS_TYPE.test(field)).map(valuesOf);
  const [types, frames, stacks] = [EXCEPTION, EXCEPTION_FRAME, 'stack'].map((field) =>
    valuesIn(chunk, field),
  ) as [Value[], Value[], Value[]];
  // SQL folds case, so .NET's `Exception` and ours cannot both have their names.
  const capital = texts[holders.findIndex(({ field }) => field === 'Exception')];
  let isAny = false;
  for (let row = 0; row < chunk.times.length; row++) {
    for (const values of texts) {
      const text = values[row];
      const trace =
        typeof text === 'string' && text.includes('\n') ? traceIn(text.split(/\r?\n/, 1000)) : undefined;
      if (!trace) continue;
      const given = named
        .map((names) => names[row])
        .find((name) => typeof name === 'string' && /^[\w$.:\\]{1,200}$/.test(name));
      stacks[row] ??= text!;
      if (types[row] === null || types[row] === stacks[row])
        types[row] = trace.type === 'Exception' ? (given ?? trace.type) : trace.type;
      if (values === capital && stacks[row] === text) values[row] = null;
      [frames[row], isAny] = [trace.frame, true];
      break;
    }
  }
  return isAny
    ? withColumns(chunk, [
        packColumn(EXCEPTION, types),
        packColumn(EXCEPTION_FRAME, frames),
        packColumn('stack', stacks),
        ...(capital ? [packColumn('Exception', capital)] : []),
      ])
    : chunk;
}

/** What a record says of where it is from comes before its sender and its folder. */
export function withOwnSource(chunk: Chunk): Chunk {
  const said = HOLDS_SOURCE.filter((field) => columnOf(chunk, field)?.type === 'text');
  if (said.length === 0) return chunk;
  const values = [LOG_SOURCE, ...said].map((field) => valuesIn(chunk, field));
  return withColumns(chunk, [
    packColumn(
      LOG_SOURCE,
      values[0]!.map((_, row) => values.find((some) => some[row] !== null)?.[row] ?? null),
    ),
  ]);
}
