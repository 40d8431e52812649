import type { Interpretation } from '../../../shared/api/sources.ts';

function anonymous(role: string, example: string): string {
  if (role === 'client') return `${/^(\d+\.){3}|^([\da-f]+:){2}/i.exec(example)?.[0] ?? ''}…`;
  return role === 'user' || role === 'query' ? '…' : example.replace(/\?.+/s, '?…');
}

/** A served stream shows its examples for good, so they must name nobody whose events retention or erasing takes away. */
export const withoutPeople = (interpretations: Interpretation[] | undefined): Interpretation[] | undefined =>
  interpretations?.map(({ roles, ...rest }) => ({
    ...rest,
    roles: roles.map((one) => (one.example ? { ...one, example: anonymous(one.role, one.example) } : one)),
  }));
