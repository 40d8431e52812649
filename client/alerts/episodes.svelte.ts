import type { CallOf } from '../../shared/api-calls.ts';
import type { Episode } from '../../shared/api/alerts.ts';
import type { StreamStatus } from '../../shared/status.ts';
import { connection } from '../shell/connection.svelte.ts';
import { address } from '../shell/address.svelte.ts';
import { resource } from '../shell/resource.svelte.ts';

export const LISTED = 500;

const alertsChange = (stream: () => StreamStatus) => () =>
  `${connection.connected} ${stream().alertsVersion}`;

/** A stream's latest episodes, kept up to date for as long as the calling component lives. */
export const episodesOf = (stream: () => StreamStatus) =>
  resource('GET /api/alerts', () => ({ query: { stream: stream().name, limit: LISTED } }), {
    reloadOn: alertsChange(stream),
    keepsValue: true,
  });

const partOf =
  <Key extends `GET /api/streams/:stream/${'rules' | 'markers' | 'silences' | 'gone'}`>(route: Key) =>
  (stream: () => StreamStatus) =>
    resource(route, () => ({ stream: stream().name }) as CallOf<Key>, { reloadOn: alertsChange(stream) });

export const rulesOf = partOf('GET /api/streams/:stream/rules');
export const markersOf = partOf('GET /api/streams/:stream/markers');
export const goneOf = partOf('GET /api/streams/:stream/gone');
export const silencesOf = partOf('GET /api/streams/:stream/silences');

/** The link to an episode's page. Trouble with the intake has its answer in the Sources tab. */
export const linkToEpisode = ({ id, stream, view }: Episode) =>
  view.startsWith('tab=') ? address.linkToQuery(view) : address.linkTo({ stream }, 'alerts', { episode: id });
