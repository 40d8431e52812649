/** The folders of `server/`, lowest first. One may import from those on the lines above its own, and from no other. */
const LAYERS = [
  ['runtime', 'launch'],
  ['events'],
  ['formats', 'azure'],
  ['enrich', 'cluster'],
  ['store', 'sources'],
  ['ingest', 'history', 'alerts', 'dashboard', 'fields'],
  ['live', 'push'],
  ['output', 'search'],
  ['sinks'],
  ['maintenance', 'config'],
  ['web', 'demo'],
  ['app'],
  ['cli'],
];

/** The parts of the larger folders, in the same way. */
const PARTS = {
  'server/formats': [['bytes'], ['values'], ['records'], ['layouts'], ['meaning'], ['syntax'], ['reading']],
  'server/alerts': [
    ['statistics'],
    ['cause'],
    ['exceptions'],
    ['rules'],
    ['markers'],
    ['episodes'],
    ['notify', 'evaluation'],
  ],
};

const forbid = (name, from, to) => ({ name, severity: 'error', from: { path: from }, to: { path: to } });

function rulesFor([root, layers]) {
  const within = (folders) => `^${root}/(${folders.join('|')})/`;
  const later = (folder, index) =>
    layers
      .slice(index)
      .flat()
      .filter((other) => other !== folder);
  return [
    ...layers.flatMap((layer, index) =>
      layer.map((folder) => forbid('against-the-flow', within([folder]), within(later(folder, index)))),
    ),
    {
      name: 'folder-in-no-layer',
      severity: 'error',
      from: {},
      to: { path: `^${root}/`, pathNot: within(layers.flat()) },
    },
  ];
}

module.exports = {
  forbidden: [
    { name: 'no-cycles', severity: 'error', from: {}, to: { circular: true } },
    ...Object.entries({ server: LAYERS, ...PARTS }).flatMap(rulesFor),

    forbid('shared-stands-alone', '^shared/', '^(server|client)/'),
    forbid('client-knows-no-server', '^client/', '^server/'),
    {
      name: 'zod-stays-out-of-the-page',
      severity: 'error',
      from: { path: '^(client|shared)/', pathNot: '^shared/api/' },
      to: { path: '^shared/api/', dependencyTypesNot: ['type-only'] },
    },
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    includeOnly: '^(server|shared|client)/',
    tsPreCompilationDeps: true,
  },
};
