import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { reportOn, sample } from './samples.ts';

const sites = Object.entries(JSON.parse(readFileSync(sample('sites/expected.json'), 'utf8')));

const small = Object.entries(JSON.parse(readFileSync(sample('sites/small.expected.json'), 'utf8')));

test.each(small)(
  '%s is quiet, and each of its incidents is found',
  async (name, { events, mostEpisodes, incidents }) => {
    const { alerts, ...summary } = await reportOn(`sites/${name}`);
    const isFound = ({ from, to }) =>
      alerts.some(
        ({ start, end }) =>
          Date.parse(start) <= Date.parse(to) + 60_000 &&
          (end === null || Date.parse(end) >= Date.parse(from)),
      );
    expect(summary.events).toBe(events);
    expect(incidents.filter((incident) => !isFound(incident))).toEqual([]);
    expect(alerts.length).toBeLessThanOrEqual(mostEpisodes);
  },
);

test.each(sites)(
  '%s is quiet, and its incidents are covered',
  async (name, { events, mostEpisodes, incidents }) => {
    const summary = await reportOn(`sites/${name}`);
    expect(summary.events).toBe(events);
    expect(summary.alerts.length).toBeLessThanOrEqual(mostEpisodes);
    for (const incident of incidents) {
      const [from, to] = [incident.from, incident.to].map(Date.parse);
      const spans = summary.alerts
        .map(({ start, end }) => [Math.max(from, Date.parse(start)), Math.min(to, Date.parse(end))])
        .filter(([start, end]) => start < end)
        .sort(([a], [b]) => a - b);
      let [covered, reached] = [0, from];
      for (const [start, end] of spans) {
        covered += Math.max(0, end - Math.max(start, reached));
        reached = Math.max(reached, end);
      }
      expect(covered / (to - from)).toBeGreaterThanOrEqual(0.8);
      expect(spans.length).toBeLessThanOrEqual(incident.mostEpisodes ?? Infinity);
    }
  },
);
