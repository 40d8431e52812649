import type { Json } from '../../../../shared/columns.ts';
import { inert } from '../chat.ts';
import { Webhook } from '../post.ts';
import { targetKind } from '../target.ts';

/** What `{{name}}` can stand for in a template. */
export const TEMPLATE_FIELDS = [
  'event',
  'id',
  'stream',
  'rule',
  'severity',
  'message',
  'safeMessage',
  'status',
  'path',
  'start',
  'end',
  'since',
  'until',
  'link',
  'resolution',
] as const;

export const PLACEHOLDER = /\{\{\s*(\w+)\s*\}\}/g;

/** Values go into the strings of a parsed template, in one pass, so an event's text cannot change its structure. */
function filled(template: Json, values: Record<string, unknown>): Json {
  if (typeof template === 'string')
    return template.replace(PLACEHOLDER, (_, name: string) => String(values[name] ?? ''));
  if (Array.isArray(template)) return template.map((item) => filled(item, values));
  if (template === null || typeof template !== 'object') return template;
  return Object.fromEntries(Object.entries(template).map(([key, item]) => [key, filled(item, values)]));
}

export const webhook = targetKind({
  schema: ({ webAddress }) => webAddress,
  create(address, context) {
    const { template } = context;
    return new Webhook('webhook', address, context, {
      variant: JSON.stringify(template),
      body({ event, episode }, link) {
        const plain = { event, ...episode, link: link ?? null };
        return template === undefined
          ? plain
          : filled(template, { ...plain, safeMessage: inert(episode.message) });
      },
    });
  },
});
