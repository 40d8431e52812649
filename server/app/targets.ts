import { Email } from '../alerts/notify/email.ts';
import type { Target } from '../alerts/notify/target.ts';
import { Webhook } from '../alerts/notify/webhook.ts';
import type { Config } from '../config/schema.ts';

const PAGERDUTY = 'https://events.pagerduty.com/v2/enqueue';

export function targetsOf({ notify = [], url: dashboard }: Config): Target[] {
  return notify.flatMap(({ webhook, slack, teams, alertmanager, pagerduty, email, template, ...limits }) => {
    const options = { ...limits, dashboard };
    return [
      webhook && new Webhook('webhook', webhook, { ...options, template }),
      slack && new Webhook('slack', slack, options),
      teams && new Webhook('teams', teams, options),
      alertmanager &&
        new Webhook(
          'alertmanager',
          alertmanager.replace(/(\/api\/v2\/alerts)?\/?$/, '/api/v2/alerts'),
          options,
        ),
      pagerduty &&
        new Webhook('pagerduty', pagerduty.url ?? PAGERDUTY, { ...options, routingKey: pagerduty.key }),
      email && new Email(email, limits, dashboard),
    ].flatMap((target): Target[] => (target ? [target] : []));
  });
}
