import { printable } from '../../../runtime/text.ts';
import { Webhook } from '../post.ts';
import { targetKind, type AlertEvent } from '../target.ts';

const EVENTS_API = 'https://events.pagerduty.com/v2/enqueue';

function bodyFor(key: string, { event, episode }: AlertEvent, link: string | undefined) {
  const common = { routing_key: key, dedup_key: `streamgauge-${episode.id}` };
  if (event === 'resolved') return { ...common, event_action: 'resolve' };
  return {
    ...common,
    event_action: 'trigger',
    payload: {
      summary: printable(episode.message).slice(0, 1024),
      source: episode.stream,
      severity: event === 'test' ? 'info' : episode.severity,
      timestamp: episode.since,
      class: episode.rule,
    },
    client: 'streamgauge',
    links: link ? [{ href: link, text: 'Open the dashboard' }] : [],
  };
}

export const pagerduty = targetKind({
  schema: ({ spelt, text, webAddress, z }) =>
    spelt(
      z.strictObject({ key: text, url: webAddress.optional() }),
      () => [{ type: 'string' }],
      (value) => (typeof value === 'string' ? { key: value } : value),
    ),
  create: ({ key, url = EVENTS_API }, context) =>
    new Webhook('pagerduty', url, context, {
      variant: key,
      opensIncidents: true,
      body: (news, link) => bodyFor(key, news, link),
    }),
});
