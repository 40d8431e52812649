import { randomBytes } from 'node:crypto';
import { UserError } from '../runtime/errors.ts';
import { isLoopback } from '../runtime/loopback.ts';
import type { Tokens } from '../web/access.ts';

export interface Keys {
  tokens: Tokens;
  /** Those that were made up for this run, and so have to be shown. */
  generated: Tokens;
}

/** A server that others can reach always needs a token. `url` is its address behind a proxy. */
export function tokensFor(host: string, url: string | undefined, env: NodeJS.ProcessEnv): Keys {
  const admin = env.STREAMGAUGE_TOKEN?.trim() || undefined;
  const viewer = env.STREAMGAUGE_VIEWER_TOKEN?.trim() || undefined;
  if (admin && admin === viewer)
    throw new UserError('STREAMGAUGE_VIEWER_TOKEN must differ from STREAMGAUGE_TOKEN.');
  const exposed = !isLoopback(host) || (url !== undefined && !isLoopback(new URL(url).hostname));
  if (admin || !(exposed || viewer)) return { tokens: { admin, viewer }, generated: {} };
  const fresh = () => randomBytes(18).toString('base64url');
  const generated = { admin: fresh(), ...(viewer ? {} : { viewer: fresh() }) };
  return { tokens: { viewer, ...generated }, generated };
}
