import {
  writePanel,
  type DashboardEdit,
  type DashboardPanel,
  type NamedDashboard,
} from '../../shared/dashboards.ts';
import { asking } from '../shell/ask.svelte.ts';
import { link } from '../shell/link.svelte.ts';
import { request } from '../shell/request.ts';

export const dashboardUrl = (name: string, rest = ''): string =>
  `api/dashboards/${encodeURIComponent(name)}${rest}`;

const turn = () => `${link.connected} ${link.status?.dashboardsVersion}`;

/** These two follow every edit, by anyone. */
export const dashboardList = () => asking<{ name: string; title: string }[]>(() => 'api/dashboards', turn);

export const dashboardNamed = (name: () => string) =>
  asking<NamedDashboard>(() => dashboardUrl(name(), '?parsed'), turn);

export const editDashboard = (
  name: string,
  before: DashboardPanel | undefined,
  after: DashboardPanel | undefined,
  more: Pick<DashboardEdit, 'to' | 'title'> = {},
) =>
  request('PATCH', dashboardUrl(name), {
    before: before && writePanel(before),
    after: after && writePanel(after),
    ...more,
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
