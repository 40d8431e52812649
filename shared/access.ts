/** Each may do all that the one before it may, but for a sender, who only pushes events. */
export const ACCESS_ROLES = ['sender', 'viewer', 'operator', 'admin'] as const;
export type AccessRole = (typeof ACCESS_ROLES)[number];

export const allows = (role: AccessRole | null | undefined, needed: AccessRole): boolean =>
  needed === 'sender'
    ? role === 'sender' || role === 'admin'
    : ACCESS_ROLES.indexOf(role!) >= ACCESS_ROLES.indexOf(needed);

/** Who a request is from. A shared token has no name, and someone who is on no list has no role. */
export interface Identity {
  name: string | null;
  role: AccessRole | null;
  /** How they signed in. Missing where nobody has to. */
  by?: 'token' | 'oidc' | 'proxy';
  note?: string;
}
