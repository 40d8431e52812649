import { sourceKind } from '../kind.ts';
import { LANGUAGE } from './queries.ts';

export const search = sourceKind({
  schema: ({ z, text, span, numeric }) =>
    z.strictObject({
      keywords: text,
      language: text.regex(LANGUAGE, 'must be a language code, such as en').optional(),
      every: span.optional(),
      maxPosts: numeric(z.int().min(10)).optional(),
      queryLength: numeric(z.int().min(32)).optional(),
    }),
  withPaths: (settings, absolute) => ({ ...settings, keywords: absolute(settings.keywords) }),
  open: async (settings, context) => [(await import('./open.ts')).openSearch(settings, 'stream', context)],
});
