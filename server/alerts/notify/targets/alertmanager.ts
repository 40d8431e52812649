import { iso, MINUTE } from '../../../../shared/time.ts';
import { printable } from '../../../runtime/text.ts';
import { Webhook } from '../post.ts';
import { stateOf, targetKind, type AlertEvent } from '../target.ts';

/** Alertmanager ends an alert by itself once it is not repeated for this long. */
const LIFE = 4 * MINUTE;

/** An alert is its labels, so they stay as they first were. What changes is in the annotations. */
function body(news: AlertEvent, link: string | undefined) {
  const { event, episode, identity = episode } = news;
  const { id, stream, message, since, severity } = episode;
  const now = Date.now();
  return [
    {
      labels: {
        alertname: identity.rule,
        severity: identity.severity,
        stream,
        episode: id,
        source: 'streamgauge',
      },
      annotations: { summary: printable(message), severity, state: stateOf(news) },
      startsAt: iso(Math.min(Date.parse(since), now)),
      endsAt: iso(event === 'resolved' ? now : now + LIFE),
      generatorURL: link,
    },
  ];
}

export const alertmanager = targetKind({
  schema: ({ webAddress }) => webAddress,
  create: (address, context) =>
    new Webhook('alertmanager', address.replace(/(\/api\/v2\/alerts)?\/?$/, '/api/v2/alerts'), context, {
      body,
      repeats: true,
      opensIncidents: true,
    }),
});
