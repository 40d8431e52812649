/** Each may do all that the one before it may, but for a sender, who only pushes events. */
export const ACCESS_ROLES = ['sender', 'viewer', 'operator', 'admin'] as const;
export type AccessRole = (typeof ACCESS_ROLES)[number];

export const allows = (role: AccessRole | undefined, needed: AccessRole): boolean =>
  needed === 'sender'
    ? role === 'sender' || role === 'admin'
    : ACCESS_ROLES.indexOf(role!) >= ACCESS_ROLES.indexOf(needed);
