import { z } from 'zod';
import { COMPARISONS } from '../panels/kind.ts';
import { ROUTE_LIST } from './routes.ts';
import { toJsonSchema, type JsonSchema } from './values.ts';

/** What `parseView` reads. */
const viewParameters = z
  .object({
    range: z.string().describe('`all`, or a length of time that ends now, such as `15m` or `7d`.'),
    from: z.string().describe('With `to`, a fixed range, in ISO 8601.'),
    to: z.string(),
    f: z.array(z.string()).describe('A filter, such as `status>=500`.'),
    q: z.string().describe('Text to search the events for.'),
    panels: z.string().describe("A list of panels as JSON, in place of the stream's own."),
    section: z.string().describe('The only section of panels to compute.'),
    compare: z.enum(COMPARISONS),
  })
  .partial();

const error = z.object({
  error: z.string().describe('What went wrong.'),
  position: z.number().optional().describe('Where in a query the mistake is.'),
});

/** The table of routes as an OpenAPI 3.1 document. */
export function openApiDocument(version: string) {
  const schemas: Record<string, unknown> = {};
  /** Schemas that have an id become components. */
  function convert(schema: z.ZodType): JsonSchema {
    const text = JSON.stringify(toJsonSchema(z.object({ schema }), 'draft-2020-12'));
    const { properties, $defs } = JSON.parse(
      text.replaceAll('#/$defs/', '#/components/schemas/'),
    ) as JsonSchema;
    Object.assign(schemas, $defs);
    return properties!.schema as JsonSchema;
  }
  const contentOf = (types: string[], schema?: z.ZodType) =>
    Object.fromEntries(types.map((type) => [type, schema ? { schema: convert(schema) } : {}]));
  function parametersOf(query: z.ZodObject | undefined) {
    const { properties = {}, required = [] } = query ? convert(query) : {};
    return Object.entries(properties as Record<string, JsonSchema>).map(
      ([name, { description, ...schema }]) => ({
        name,
        in: 'query',
        description,
        required: required.includes(name),
        schema,
      }),
    );
  }

  const paths: Record<string, Record<string, object>> = {};
  for (const {
    method,
    path,
    role,
    summary,
    view,
    query,
    headers = {},
    body,
    form,
    upload,
    answer,
    status,
    media,
  } of ROUTE_LIST) {
    const bodyTypes = upload ?? ['application/json', ...(form ? ['application/x-www-form-urlencoded'] : [])];
    const success = answer
      ? { [status ?? 200]: { description: summary, content: contentOf(['application/json'], answer) } }
      : media?.length
        ? { 200: { description: summary, content: contentOf(media) } }
        : { [media ? 302 : 204]: { description: media ? 'A redirect' : 'Done' } };
    const schema = { type: 'string' };
    (paths[path.replace(/:(\w+)/g, '{$1}')] ??= {})[method.toLowerCase()] = {
      operationId: `${method.toLowerCase()}${path.replace(/\W+(\w?)/g, (_, first: string) => first.toUpperCase())}`,
      summary,
      description: role === 'anyone' ? undefined : `It needs the role ${role}.`,
      security: role === 'anyone' ? [] : [{ token: [role] }],
      parameters: [
        ...[...path.matchAll(/:(\w+)/g)].map(([, name]) => ({ name, in: 'path', required: true, schema })),
        ...parametersOf(view && viewParameters),
        ...parametersOf(query),
        ...Object.entries(headers).map(([name, description]) => ({
          name,
          in: 'header',
          description,
          schema,
        })),
      ],
      requestBody: (body ?? upload) && {
        required: !body?.safeParse(undefined).success,
        content: contentOf(bodyTypes, body),
      },
      responses: { ...success, default: { $ref: '#/components/responses/Error' } },
    };
  }
  return {
    openapi: '3.1.0',
    info: { title: 'streamgauge', version },
    // It is relative to this document, so that it holds below a proxy's sub-path.
    servers: [{ url: '..' }],
    paths,
    components: {
      responses: { Error: { description: 'An error', content: contentOf(['application/json'], error) } },
      securitySchemes: { token: { type: 'http', scheme: 'bearer' } },
      schemas,
    },
  };
}
