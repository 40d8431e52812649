/** The folders of `server/`, lowest first. One may import from those on the lines above its own, and from no other. */
const LAYERS = [
  ['runtime', 'launch'],
  ['events'],
  ['formats', 'azure'],
  ['enrich', 'cluster'],
  ['store', 'sources'],
  ['ingest', 'history', 'alerts', 'dashboard'],
  ['live'],
  ['output'],
  ['sinks'],
  ['maintenance', 'config'],
  ['web', 'demo'],
  ['app'],
  ['cli'],
];

const within = (folders) => `^server/(${folders.join('|')})/`;
const forbid = (name, from, to) => ({ name, severity: 'error', from: { path: from }, to: { path: to } });

module.exports = {
  forbidden: [
    { name: 'no-cycles', severity: 'error', from: {}, to: { circular: true } },
    ...LAYERS.flatMap((layer, index) =>
      layer.map((folder) =>
        forbid(
          'against-the-flow',
          within([folder]),
          within(
            LAYERS.slice(index)
              .flat()
              .filter((other) => other !== folder),
          ),
        ),
      ),
    ),
    {
      name: 'folder-in-no-layer',
      severity: 'error',
      from: {},
      to: { path: '^server/', pathNot: within(LAYERS.flat()) },
    },

    forbid('shared-stands-alone', '^shared/', '^(server|client)/'),
    forbid('client-knows-no-server', '^client/', '^server/'),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    includeOnly: '^(server|shared|client)/',
    tsPreCompilationDeps: true,
  },
};
