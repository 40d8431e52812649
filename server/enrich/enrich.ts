import type { Filter } from '../../shared/filter.ts';
import type { Events, Declared } from '../events/batch.ts';
import { columnOf, type Chunk } from '../events/chunk.ts';
import { withConfiguredRoles } from '../formats/meaning/configured.ts';
import { declaresRequests } from '../formats/values/request.ts';
import type { RoleSettings } from '../formats/values/settings.ts';
import { openCountries, openNetworks } from './addresses.ts';
import { readAgent } from './agents.ts';
import { deriver, type Derivation } from './derive.ts';
import { maskEvents } from './mask.ts';
import { withRoutes } from './routes.ts';
import { needsWholeAddress, withMatches } from './unmasked.ts';

export interface EnrichOptions {
  /** A MaxMind-format database. */
  geoip?: string;
  /** The same, of autonomous systems. */
  asn?: string;
  maskClients?: boolean;
  /** The stream's own. Unlike the rest, it may change while a pipeline runs. */
  ignore?: Filter[];
  roles?: RoleSettings;
  /** Fields that are not worth storing, for a store that will be asked one known question. */
  omitted?: string[];
}

const ofClient = (column: string, lookUp: (address: string) => string | null): Derivation => ({
  from: 'client',
  columns: [[column, 'text']],
  derive: (address) => [lookUp(address)],
});

const ofAgent = (namesBots: boolean): Derivation => ({
  from: 'user_agent',
  columns: [
    ['browser', 'text'],
    ['os', 'text'],
    ['bot', 'boolean'],
    ['bot_name', 'text'],
  ],
  derive: (agent) => readAgent(agent, namesBots),
});
const [AGENTS, UNNAMED_AGENTS] = [ofAgent(true), ofAgent(false)];

/** A deriver's cache takes megabytes, so the streams of one thread share those that no setting changes. */
const derivers = new WeakMap<Derivation, ReturnType<typeof deriver>>();
const deriverOf = (derivation: Derivation) =>
  derivers.get(derivation) ?? derivers.set(derivation, deriver(derivation)).get(derivation)!;
let builtInCountries: Derivation | undefined;

/** Adds the roles that the user has set, the route, and who is calling; and then hides that if need be. */
export function enricher(options: EnrichOptions): (events: Events) => Events {
  const { geoip, asn, maskClients, roles, omitted = [] } = options;
  const agents = omitted.includes('bot_name') ? UNNAMED_AGENTS : AGENTS;
  const derivations = [agents];
  if (geoip) derivations.push(ofClient('country', openCountries(geoip)));
  if (asn) derivations.push(ofClient('network', openNetworks(asn)));

  /** Only for requests that have no country of their own, which might be spelt in another way. */
  const withCountries = (chunk: Chunk, declared?: Declared): Chunk =>
    geoip || omitted.includes('country') || columnOf(chunk, 'country')
      ? chunk
      : deriverOf((builtInCountries ??= ofClient('country', openCountries())))(chunk, declared);

  return (given) => {
    const events = roles ? withConfiguredRoles(given, roles) : given;
    const areRequests = declaresRequests(events.declared);
    const added = derivations.flatMap(({ from, columns }) => (events.declared?.[from] ? columns : []));
    const enriched = {
      rejected: events.rejected,
      declared: events.declared && { ...events.declared, ...Object.fromEntries(added) },
      chunks: events.chunks.map((chunk) =>
        derivations.reduce(
          (done, derivation) => deriverOf(derivation)(done, events.declared),
          areRequests ? withCountries(withRoutes(chunk), events.declared) : chunk,
        ),
      ),
    };
    if (!maskClients) return enriched;
    const filters = options.ignore?.filter(needsWholeAddress) ?? [];
    if (filters.length > 0) enriched.chunks = enriched.chunks.map((chunk) => withMatches(chunk, filters));
    return maskEvents(enriched);
  };
}
