import { Webhook } from '../alerts/notify/webhook.ts';
import type { Config } from '../config/schema.ts';

export function webhooksOf({ notify = [], url }: Config): Webhook[] {
  return notify.flatMap((target) =>
    Object.entries(target).map(([kind, address]) => new Webhook(kind as keyof typeof target, address, url)),
  );
}
