import { LOG_FILE, LOG_SOURCE } from '../../shared/columns.ts';
import { columnOf, valuesIn, withColumns, type Chunk } from '../events/chunk.ts';
import { packColumn } from '../events/column-builder.ts';

/** What records call their machine or container, and their file. A name that could mean anything needs its shipper's sign. */
const NAMES: Record<string, [field: string, sign?: string][]> = {
  [LOG_SOURCE]: [
    ['resource.host.name'],
    ['host.name'],
    ['_HOSTNAME'],
    ['kubernetes.pod_name'],
    ['container_name'],
    // Vector, Telegraf and Splunk
    ['host', 'source_type'],
    ['tags.host', 'name'],
    ['host', 'sourcetype'],
  ],
  // Vector and Filebeat
  [LOG_FILE]: [['file', 'source_type'], ['log.file.path']],
};

/** What a record says of where it is from comes before its sender and its folder. */
export function withOwnSource(chunk: Chunk): Chunk {
  const columns = Object.entries(NAMES).flatMap(([column, names]) => {
    const said = names.filter(
      ([field, sign]) => columnOf(chunk, field)?.type === 'text' && (!sign || columnOf(chunk, sign)),
    );
    if (said.length === 0) return [];
    const values = [column, ...said.map(([field]) => field)].map((field) => valuesIn(chunk, field));
    return packColumn(
      column,
      values[0]!.map((_, row) => values.find((some) => some[row] !== null)?.[row] ?? null),
    );
  });
  return columns.length > 0 ? withColumns(chunk, columns) : chunk;
}
