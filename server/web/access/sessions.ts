import { hash } from 'node:crypto';
import { defineCollection, removalsOf, type Collection } from '../../store/collection.ts';

const MAX_SESSIONS = 5000;
/** So that one person or token cannot push out everyone else's. */
const MAX_SESSIONS_EACH = 500;

/** Someone who has signed in: by a provider, who vouches for `claims`, or with a named token. */
export type Session = {
  name: string;
  /** The names and groups by which the lists of roles may know them. */
  claims: string[];
  /** The organisation that the provider puts them in. */
  domain?: string;
  /** Shows which token was given, without being it. */
  proof?: string;
  /** Why some of their groups may be unknown. */
  note?: string;
  expires: number;
};

export type Person = Omit<Session, 'expires'>;

export type Sessions = Collection<Session>;

/** Sessions are stored, so they outlive a restart and hold on every server. */
export const openSessions = defineCollection<Session>('sessions');

/** Only this hash of a session's cookie is stored. */
export const sessionKey = (cookie: string): string => hash('sha256', cookie);

export function findSession(sessions: Sessions, cookie: string): Session | undefined {
  const session = sessions.items.get(sessionKey(cookie));
  return session && session.expires > Date.now() ? session : undefined;
}

/** Expired sessions go, and so do those that end soonest if there are too many. */
export const beginSession = (sessions: Sessions, cookie: string, session: Session): Promise<void> =>
  sessions.update((all) => {
    const latestFirst = [...all.values()].sort((a, b) => b.expires - a.expires);
    const surplus = new Set([
      ...latestFirst.slice(MAX_SESSIONS),
      ...latestFirst.filter(({ name }) => name === session.name).slice(MAX_SESSIONS_EACH - 1),
    ]);
    return [
      ...removalsOf(all, (old) => old.expires < Date.now() || surplus.has(old)),
      [sessionKey(cookie), session],
    ];
  });
