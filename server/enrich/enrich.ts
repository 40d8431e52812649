import type { Events } from '../events/batch.ts';

import type { RoleSettings } from '../formats/settings.ts';
import { readAgent } from './agents.ts';
import { deriver, type Derivation } from './derive.ts';
import { maskEvents } from './mask.ts';
import { withConfiguredRoles } from './roles.ts';
import { withRoutes } from './routes.ts';

export interface EnrichOptions {
  /** A MaxMind-format database. */
  geoip?: string;
  maskClients?: boolean;
  roles?: RoleSettings;
}

/** Adds the roles that the user has set, the route, and who is calling; and then hides that if need be. */
export async function enricher({
  geoip,
  maskClients,
  roles,
}: EnrichOptions): Promise<(events: Events) => Events> {
  const derivations: Derivation[] = [
    {
      from: 'user_agent',
      columns: [
        ['browser', 'text'],
        ['os', 'text'],
        ['bot', 'boolean'],
      ],
      derive: readAgent,
    },
  ];
  if (geoip) {
    const countryOf = await (await import('./countries.ts')).openCountries(geoip);
    derivations.push({
      from: 'client',
      columns: [['country', 'text']],
      derive: (address) => [countryOf(address)],
    });
  }
  const derivers = derivations.map(deriver);

  return (given) => {
    const events = roles ? withConfiguredRoles(given, roles) : given;
    const areRequests = Object.keys(events.declared ?? {}).length > 0;
    const added = derivations.flatMap(({ from, columns }) => (events.declared?.[from] ? columns : []));
    const enriched = {
      rejected: events.rejected,
      declared: events.declared && { ...events.declared, ...Object.fromEntries(added) },
      chunks: events.chunks.map((chunk) =>
        derivers.reduce((done, derive) => derive(done), areRequests ? withRoutes(chunk) : chunk),
      ),
    };
    return maskClients ? maskEvents(enriched) : enriched;
  };
}
