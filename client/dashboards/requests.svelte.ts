import { writePanel, type DashboardPanel } from '../../shared/dashboards.ts';
import { api } from '../shell/api.ts';
import { connection } from '../shell/connection.svelte.ts';
import { resource } from '../shell/resource.svelte.ts';

const reloadOn = () => `${connection.connected} ${connection.status?.dashboardsVersion}`;

/** These two follow every edit, by anyone. */
export const dashboardList = () => resource('GET /api/dashboards', () => ({}), { reloadOn });

export const dashboardNamed = (name: () => string) =>
  resource('GET /api/dashboards/:dashboard/parsed', () => ({ dashboard: name() }), { reloadOn });

export const editDashboard = (
  name: string,
  before: DashboardPanel | undefined,
  after: DashboardPanel | undefined,
  more: { to?: number; title?: string } = {},
) =>
  api('PATCH /api/dashboards/:dashboard', {
    dashboard: name,
    body: { before: before && writePanel(before), after: after && writePanel(after), ...more },
  });

/** A name for a new dashboard with this title, which none of `taken` has. */
export function nameFor(title: string, taken: { name: string }[]): string {
  const base =
    title
      .toLowerCase()
      .match(/[\p{L}\p{N}]+/gu)
      ?.join('-')
      .slice(0, 80) ?? 'dashboard';
  let name = base;
  for (let n = 2; taken.some((other) => other.name === name); n++) name = `${base}-${n}`;
  return name;
}
