/** By owner: the files that Stryker changes, and the quick tests that must notice. */
export const OWNERS = {
  checkpointer: {
    mutate: ['server/sources/logs/checkpointer.ts'],
    tests: ['test/sources/logs/{checkpointer,identity,rewrites,expiry}.test.ts'],
  },
  meaning: {
    mutate: [
      'server/formats/meaning/{meaning,interpreter}.ts',
      'server/store/meaning.ts',
      'shared/meaning.ts',
    ],
    tests: ['test/formats/interpreter.test.ts', 'test/store/meaning.test.ts'],
  },
  compiler: { mutate: ['server/store/query/compile.ts'], tests: ['test/live/{compile,oracle}.test.ts'] },
  planner: {
    mutate: ['server/store/planner.ts', 'server/store/rollups/{route,rollups,builder,answer,manifest}.ts'],
    tests: ['test/live/{planner,upkeep,rollups,oracle}.test.ts'],
  },
  'life-cycle': {
    mutate: ['server/alerts/episodes/{episodes,life-cycle,attention,sightings}.ts'],
    tests: ['test/alerts/{life-cycle,sightings}.test.ts'],
  },
  permissions: {
    mutate: ['server/web/access/permissions.ts', 'shared/access.ts'],
    tests: ['test/web/roles.test.ts'],
  },
};
