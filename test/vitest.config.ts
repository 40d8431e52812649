import { join } from 'node:path';
import { defineConfig } from 'vitest/config';

const common = {
  unstubEnvs: true,
  testTimeout: 120_000,
  hookTimeout: 120_000,
  expect: { poll: { timeout: 30_000, interval: 50 } },
};

const BROWSER = ['accessibility', 'history', 'screens', 'kiosk', 'events', 'walk', 'team'].map(
  (name) => `test/e2e/${name}.test.ts`,
);
const FAULTS = [
  'test/faults/*.test.ts',
  'test/push/sender.test.ts',
  'test/cli/{hub,send}.test.ts',
  'test/sources/event-hubs/faults.test.ts',
];

/** These start the program several times each, beside a stand-in for a service or a second process. */
const SERVICES = [
  'test/sinks/*.test.ts',
  'test/maintenance/*.test.ts',
  'test/sources/search/*.test.ts',
  'test/sources/archives/{blob,tables}.test.ts',
  'test/sources/event-hubs/limits.test.ts',
  'test/web/{socket,sign-in,costly-sql}.test.ts',
  'test/push/{places,limits}.test.ts',
  'test/cli/configuration.test.ts',
];

const globalSetup = ['test/support/global-setup.ts'];

export default defineConfig({
  root: join(import.meta.dirname, '..'),
  test: {
    maxWorkers: 2,
    projects: [
      {
        test: {
          ...common,
          name: 'main',
          include: ['test/**/*.test.ts'],
          exclude: [
            'test/samples/**',
            'test/docs/**',
            'test/nginx/**',
            'test/servers/**',
            'test/cluster/**',
            'test/install/**',
            'test/postgres/**',
            'test/simulations/**',
            'test/windows/**',
            'test/node/**',
            ...BROWSER,
            ...FAULTS,
            ...SERVICES,
          ],
          globalSetup,
        },
      },
      {
        test: {
          ...common,
          name: 'cluster',
          // All but the first also run in `main`, on the embedded store.
          include: [
            'test/cluster/*.test.ts',
            'test/store/*.test.ts',
            'test/live/*.test.ts',
            'test/alerts/watch.test.ts',
            'test/ingest/*.test.ts',
            'test/push/{push,places,limits}.test.ts',
            'test/released/*.test.ts',
          ],
          globalSetup: ['test/support/global-setup.ts', 'test/support/cluster-setup.ts'],
        },
      },
      {
        test: {
          ...common,
          name: 'postgres',
          // Those of sinks also run in `services`, on PGlite.
          include: ['test/postgres/*.test.ts', 'test/sinks/{database,thinned}.test.ts'],
          globalSetup: ['test/support/postgres-setup.ts'],
        },
      },
      { test: { ...common, name: 'samples', include: ['test/samples/*.test.ts'] } },
      { test: { ...common, name: 'install', include: ['test/install/*.test.ts'], testTimeout: 900_000 } },
      {
        test: {
          ...common,
          name: 'simulations',
          include: ['test/simulations/*.test.ts'],
          testTimeout: 600_000,
        },
      },
      { test: { ...common, name: 'browser', include: BROWSER, globalSetup, testTimeout: 300_000 } },
      { test: { ...common, name: 'faults', include: FAULTS, globalSetup } },
      { test: { ...common, name: 'services', include: SERVICES, globalSetup } },
      { test: { ...common, name: 'node', include: ['test/node/*.test.ts'], testTimeout: 600_000 } },
      {
        test: {
          ...common,
          name: 'windows',
          include: ['test/windows/*.test.ts'],
          globalSetup: ['test/windows/wine-setup.ts'],
          testTimeout: 600_000,
        },
      },
      {
        test: {
          ...common,
          name: 'servers',
          include: ['test/servers/*.test.ts', 'test/formats/app.test.ts'],
          env: { ALL_LANGUAGES: '1' },
        },
      },
      { test: { ...common, name: 'docs', include: ['test/docs/*.test.ts'] } },
      { test: { ...common, name: 'nginx', include: ['test/nginx/*.test.ts'] } },
    ],
  },
});
