import { randomBytes } from 'node:crypto';
import { UserError } from '../runtime/errors.ts';
import { isLoopback } from '../runtime/loopback.ts';
import type { Tokens } from '../web/access/access.ts';

export interface Keys {
  tokens: Tokens;
  /** Those that were made up for this run, and so have to be shown. */
  generated: Tokens;
}

/** A server that others can reach always needs a token. `url` is its address behind a proxy. */
export function tokensFor(
  host: string,
  url: string | undefined,
  env: NodeJS.ProcessEnv,
  hasAuth = false,
): Keys {
  const sender = env.STREAMGAUGE_SENDER_TOKEN?.trim() || undefined;
  const admin = env.STREAMGAUGE_TOKEN?.trim() || undefined;
  const viewer = env.STREAMGAUGE_VIEWER_TOKEN?.trim() || undefined;
  if (admin && admin === viewer)
    throw new UserError('STREAMGAUGE_VIEWER_TOKEN must differ from STREAMGAUGE_TOKEN.');
  if (sender && [admin, viewer].includes(sender))
    throw new UserError('STREAMGAUGE_SENDER_TOKEN must differ from the other tokens.');
  const exposed = !isLoopback(host) || (url !== undefined && !isLoopback(new URL(url).hostname));
  if (admin || hasAuth || !(exposed || viewer)) return { tokens: { admin, viewer, sender }, generated: {} };
  const fresh = () => randomBytes(18).toString('base64url');
  const generated = { admin: fresh(), ...(viewer ? {} : { viewer: fresh() }) };
  return { tokens: { viewer, sender, ...generated }, generated };
}
