import { z } from 'zod';
import * as values from '../runtime/config-values.ts';
import { outputsOf, SINK_KINDS, sinkKindOf, type SinkEntry } from '../sinks/registry.ts';

const KEYS = SINK_KINDS.flatMap(({ keys }) => keys);

const sink = z
  .strictObject(Object.assign({}, ...SINK_KINDS.map((kind) => kind.shape(values))) as z.ZodRawShape)
  .superRefine((entry: SinkEntry, context) => {
    const message =
      KEYS.filter((key) => entry[key]).length === 1
        ? sinkKindOf(entry).mistakeIn?.(entry)
        : `has an entry that needs exactly one of ${KEYS.slice(0, -1).join(', ')} and ${KEYS.at(-1)}`;
    if (message) context.addIssue({ code: 'custom', message });
  });

export const sinks = values.listOf(sink).refine((entries) => {
  const outputs = entries.flatMap(outputsOf).map(String);
  return new Set(outputs).size === outputs.length;
}, 'has two entries that write the same format to the same place');
