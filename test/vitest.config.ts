import { join } from 'node:path';
import { defineConfig } from 'vitest/config';

const MINUTE = 60_000;

/** Each of these has the folder of its name. */
const OWN_FOLDER = {
  browser: { globalSetup: ['test/support/browser-setup.ts'], testTimeout: 5 * MINUTE },
  faults: {},
  simulations: { testTimeout: 10 * MINUTE },
  docs: {},
  cluster: {
    // These also run on the embedded store, in `main` and `services`.
    include: [
      'test/{store,live,ingest,released}/*.test.ts',
      'test/push/*.test.ts',
      'test/alerts/{watch.slow,second-outage.slow,life-cycle,comparison,exception-groups,migration,missing}.test.ts',
    ],
    globalSetup: ['test/support/cluster-setup.ts'],
  },
  postgres: {
    // These also run on PGlite, in `services`.
    include: ['test/sinks/{database,thinned}.slow.test.ts'],
    globalSetup: ['test/support/postgres-setup.ts'],
  },
  nginx: {},
  servers: { include: ['test/formats/app.test.ts'], env: { ALL_LANGUAGES: '1' } },
  install: { testTimeout: 15 * MINUTE },
  node: { testTimeout: 10 * MINUTE },
  windows: { globalSetup: ['test/windows/wine-setup.ts'], testTimeout: 10 * MINUTE },
  samples: {},
};

export const COMMON = {
  unstubEnvs: true,
  testTimeout: 2 * MINUTE,
  hookTimeout: 2 * MINUTE,
  expect: { poll: { timeout: 30_000, interval: 50 } },
};

const SLOW = 'test/**/*.slow.test.ts';

const projects = [
  // Its files share their imports, which saves a fifth of its time.
  {
    name: 'main',
    isolate: false,
    include: ['test/**/*.test.ts'],
    exclude: [SLOW, `test/{${Object.keys(OWN_FOLDER)}}/**`],
  },
  { name: 'services', include: [SLOW] },
  ...Object.entries(OWN_FOLDER).map(([name, { include = [], ...more }]) => ({
    name,
    include: [`test/${name}/*.test.ts`, ...include],
    ...more,
  })),
];

export default defineConfig({
  root: join(import.meta.dirname, '..'),
  test: {
    maxWorkers: Number(process.env.TEST_WORKERS ?? 2),
    projects: projects.map((project) => ({ test: { ...COMMON, ...project } })),
  },
});
