import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { ROOT, setUp } from './setup.js';

setUp();
const { createServer } = await import('vite');
const PORT = '7071';

const tsx = join(ROOT, 'node_modules/tsx/dist/cli.mjs');
const args = [
  'watch',
  '--clear-screen=false',
  join(ROOT, 'server/cli/main.ts'),
  ...process.argv.slice(2),
  '--port',
  PORT,
];
// The address to open is Vite's, so the server's own is not shown.
const server = spawn(process.execPath, [tsx, ...args], { stdio: ['ignore', 'ignore', 'inherit'] });
process.on('exit', () => server.kill());
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit());

const backend = { target: `http://127.0.0.1:${PORT}`, ws: true };
const vite = await createServer({
  root: join(ROOT, 'client'),
  server: {
    host: '127.0.0.1',
    port: 7070,
    proxy: { '/api/': backend, '/socket.io': backend, '/sign-in': backend },
  },
});
await vite.listen();
vite.printUrls();
