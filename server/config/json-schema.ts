import { z } from 'zod';
import { spellings, type JsonSchema } from '../runtime/config-values.ts';
import { configSchema } from './schema.ts';

export type { JsonSchema };

/** The configuration as it may be written, for editors. `docs/deploy/streamgauge.schema.json` is this. */
export function jsonSchema(): JsonSchema {
  const shape = z.toJSONSchema(configSchema, {
    io: 'input',
    target: 'draft-7',
    unrepresentable: 'any',
    override({ zodSchema, jsonSchema }) {
      const others = spellings.get(zodSchema)?.others;
      if (!others) return;
      const usual = { ...jsonSchema };
      for (const key of Object.keys(jsonSchema)) delete jsonSchema[key];
      jsonSchema.anyOf = [usual, ...others(usual)];
    },
  });
  return { title: 'streamgauge.yaml', ...shape };
}
