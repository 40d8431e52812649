import { setUp } from './setup.js';

setUp();
// npm runs scripts in the package's folder. Relative paths mean the folder that the user is in.
if (process.env.INIT_CWD && process.env.npm_lifecycle_event === 'start') process.chdir(process.env.INIT_CWD);
await import('../../dist/server/cli/main.js');
