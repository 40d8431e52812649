import { AZURE_RESOURCE_LOG, AZURE_SCHEMAS } from './azure.ts';
import type { Schema } from './schema.ts';
import { SERVER_SCHEMAS } from './servers.ts';

/** The first that fits is taken. A slot that it does not name is inferred; one that it names with no field stays empty. */
export const SCHEMAS: Schema[] = [...AZURE_SCHEMAS, ...SERVER_SCHEMAS, AZURE_RESOURCE_LOG];
