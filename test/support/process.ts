import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { ROOT } from '../../server/launch/setup.js';

export const MAIN = join(ROOT, 'dist/server/cli/main.js');
/** What is started. A benchmark points it at the last release for a while. */
export const program = { main: MAIN };

/** Starts the built program. It sees none of the settings of whoever runs the tests. */
export function start(args, { env = {}, cwd = ROOT, nodeArgs = [], main = program.main } = {}) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(STREAMGAUGE_|EVENTHUB_|AZURE_|X_|PG|HTTPS_PROXY)/i.test(name),
  );
  const child = spawn(process.execPath, [...nodeArgs, main, ...args], {
    cwd,
    env: { ...Object.fromEntries(inherited), ...env },
  });
  return watched(child);
}

/** Collects what a process says, and how it ends. */
export function watched(child) {
  const running = {
    child,
    stdout: '',
    stderr: '',
    exited: once(child, 'close').then(([code]) => code),
    stop(signal = 'SIGKILL') {
      child.kill(signal);
      return running.exited;
    },
  };
  child.stdin.on('error', () => {});
  for (const name of ['stdout', 'stderr'])
    child[name].setEncoding('utf8').on('data', (text) => (running[name] += text));
  return running;
}

/** The first match of `pattern` in what a watched process writes to `output`. It fails if the process ends first. */
export function untilSaid(running, output, pattern) {
  return new Promise((resolve, reject) => {
    running.child[output].on('data', () => {
      const found = pattern.exec(running[output]);
      if (found) resolve(found);
    });
    void running.exited.then(() => reject(new Error(`The server exited: ${running.stderr}`)));
  });
}

export async function run(args, { input = '', ...options } = {}) {
  const running = start(args, options);
  running.child.stdin.end(input);
  const code = await running.exited;
  return { code, stdout: running.stdout, stderr: running.stderr };
}

/** Without the warnings that events have no time of their own. */
export const withoutTimeNotes = (stderr) =>
  stderr.replace(/^.*: event time is (when|the date in its path).*\n/gm, '');

/** The rows of `streamgauge query`, which must have nothing to complain of. */
export async function queried(sql, ...args) {
  const { code, stdout, stderr } = await run(['query', sql, ...args, '--format', 'json']);
  if (code !== 0 || withoutTimeNotes(stderr)) throw new Error(`The query ended with ${code}: ${stderr}`);
  return JSON.parse(stdout);
}

/** Waits until a started server listens. */
export async function listening(running) {
  const [address] = await untilSaid(running, 'stdout', /http:\/\/[^\s?]+/);
  const url = address.replace(/\/$/, '');
  const get = async (path) => (await fetch(url + path)).json();
  return Object.assign(running, {
    url,
    port: new URL(url).port,
    get,
    summary: (stream = 'logs') => get(`/api/streams/${stream}/summary`),
    events: async () => (await get('/api/streams'))[0].events,
    async query(sql, stream = '') {
      const headers = { 'content-type': 'application/json' };
      const response = await fetch(`${url}/api/query`, {
        method: 'POST',
        headers,
        body: JSON.stringify({ stream, sql }),
      });
      const body = await response.json();
      if (body.error) throw new Error(body.error);
      return body.rows;
    },
  });
}
