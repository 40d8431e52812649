import { toJsonSchema, type JsonSchema } from '../../shared/api/values.ts';
import { configSchema } from './schema.ts';

/** The configuration as it may be written, for editors. `docs/deploy/streamgauge.schema.json` is this. */
export const jsonSchema = (): JsonSchema => ({
  title: 'streamgauge.yaml',
  ...toJsonSchema(configSchema, 'draft-7'),
});
