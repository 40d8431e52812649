import { closest } from 'fastest-levenshtein';
import type { z } from 'zod';
import type { JsonSchema } from '../../shared/api/values.ts';
import { jsonSchema } from './json-schema.ts';

export type Path = PropertyKey[];

export interface Mistake {
  path: Path;
  message: string;
}

function keysAt(path: Path): string[] {
  const forms = (shape: JsonSchema | boolean | undefined): JsonSchema[] =>
    typeof shape === 'object' ? [shape, ...(shape.anyOf ?? []).flatMap(forms)] : [];
  let shapes = forms(jsonSchema());
  for (const step of path) {
    shapes = shapes.flatMap(({ properties, items, additionalProperties }) =>
      forms(
        typeof step === 'number'
          ? (items as JsonSchema)
          : (properties?.[String(step)] ?? additionalProperties),
      ),
    );
  }
  return shapes.flatMap(({ properties = {} }) => Object.keys(properties));
}

export const nameOf = (path: Path): string =>
  path.filter((step) => typeof step !== 'number').join('.') || 'the configuration';

/** The one to tell first. A misspelt key comes before all else, since it is often why something is missing. */
export function firstMistake({ issues }: z.ZodError): Mistake {
  const unknown = issues.find((issue) => issue.code === 'unrecognized_keys');
  if (!unknown) return { path: issues[0]!.path, message: `${nameOf(issues[0]!.path)} ${issues[0]!.message}` };
  const key = unknown.keys[0]!;
  // What follows the colon is a value, and may be a secret.
  if (key.includes(':'))
    return { path: [...unknown.path, key], message: `a space is missing after "${key.split(':')[0]}:"` };
  const nearest = closest(key, keysAt(unknown.path));
  return {
    path: [...unknown.path, key],
    message: `unknown key "${key}"; the nearest valid key is "${nearest}"`,
  };
}
