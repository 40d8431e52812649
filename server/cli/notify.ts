import type { Episode } from '../../shared/api/alerts.ts';
import { iso } from '../../shared/time.ts';
import { targetsOf } from '../alerts/notify/registry.ts';
import { warn } from '../app/console.ts';
import { interruption } from '../app/process.ts';
import { findConfig } from '../app/settings.ts';
import { UserError } from '../runtime/errors.ts';

export async function testNotify(flags: { config?: string }): Promise<void> {
  const targets = targetsOf((await findConfig(flags, process.env)).config);
  if (targets.length === 0)
    throw new UserError('The configuration has no "notify" list; see docs/alerts.md.');
  const now = iso(Date.now());
  const episode: Episode = {
    id: 'test',
    stream: 'streamgauge',
    rule: 'test',
    severity: 'warning',
    state: 'ended',
    start: now,
    end: now,
    status: null,
    path: null,
    message: 'This is a test of notifications. Nothing is wrong.',
    since: now,
    until: now,
    view: 'tab=alerts',
    acknowledged: false,
    acknowledgedBy: null,
    resolution: 'recovered',
    maintenance: false,
    previous: null,
    returns: 0,
    endsAt: null,
    exception: null,
    reason: null,
    silencedUntil: null,
    affected: [],
    marker: null,
    related: [],
  };
  const signal = interruption();
  const failures = await Promise.all(
    targets.map(
      async (target) =>
        (await target.post({ event: 'test', episode }, signal)) ??
        (target.opensIncidents ? target.post({ event: 'resolved', episode }, signal) : undefined),
    ),
  );
  for (const [index, { label }] of targets.entries()) {
    if (failures[index]) warn(`The ${label} failed: ${failures[index].cause}.`);
    else console.log(`Sent a test to the ${label}.`);
  }
  if (failures.some(Boolean)) throw new UserError('Not every test was delivered.');
}
