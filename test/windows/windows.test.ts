import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  appendFileSync,
  closeSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readdirSync,
  readFileSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect, inject, onTestFinished, test } from 'vitest';
import { IIS_HEADER, iisHit } from '../support/lines.ts';

const env = inject('wine');
const MAIN = 'C:\\streamgauge\\dist\\server\\cli\\main.js';
const iisHits = (count, prefix) => Array.from({ length: count }, (_, n) => iisHit(`${prefix}${n}`)).join('');

/** A folder on drive C, with a space in its name: as this machine knows it, and as Windows does. */
function driveFolder(files) {
  const here = mkdtempSync(join(env.WINEPREFIX, 'drive_c', 'My Site '));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(here, name)), { recursive: true });
    writeFileSync(join(here, name), content);
  }
  return { here, there: `C:\\${basename(here)}` };
}

/** Under Wine, Node can write to files but not to pipes. */
function windowsNode(args, cwd) {
  const folder = mkdtempSync(join(env.WINEPREFIX, 'output-'));
  const files = ['stdout', 'stderr'].map((name) => join(folder, name));
  const outputs = files.map((file) => openSync(file, 'w'));
  const child = spawn('wine', ['C:\\node\\node.exe', ...args], {
    cwd,
    env: { ...process.env, ...env },
    stdio: ['ignore', ...outputs],
  });
  outputs.forEach((output) => closeSync(output));
  const exited = once(child, 'exit').then(([code]) => code);
  const kill = () => (child.kill('SIGKILL'), exited);
  onTestFinished(kill);
  return { exited, kill, said: () => files.map((file) => readFileSync(file, 'utf8')) };
}

async function finished(args, cwd) {
  const running = windowsNode(args, cwd);
  const code = await running.exited;
  const [stdout, stderr] = running.said();
  expect({ code, stderr }).toMatchObject({ code: 0 });
  return stdout;
}

async function serve(args, cwd) {
  const running = windowsNode([MAIN, '--port', '0', ...args], cwd);
  await expect.poll(() => running.said().join(''), { timeout: 90_000 }).toMatch(/Dashboard: http/);
  const [url] = /http:\S+/.exec(running.said()[0]);
  const counts = async () => {
    const body = JSON.stringify({
      sql: 'SELECT count(*) AS events, count(DISTINCT path) AS paths FROM events',
    });
    return (
      await (
        await fetch(`${url}/api/query`, {
          method: 'POST',
          headers: { 'content-type': 'application/json' },
          body,
        })
      ).json()
    ).rows?.[0];
  };
  return {
    ...running,
    url,
    hasOnce: (count) => expect.poll(counts).toEqual({ events: count, paths: count }),
  };
}

test('it is Windows that runs', async () => {
  expect(await finished(['-p', 'process.platform'], driveFolder({}).here)).toMatch(/^win32/);
});

test('drive letters, backslashes and globs name the files, and a page is written', async () => {
  const { here, there } = driveFolder({
    'LogFiles/W3SVC1/u_ex260303.log': IIS_HEADER + iisHits(3, '/a'),
    'LogFiles/W3SVC2/u_ex260303.log': IIS_HEADER + iisHits(4, '/b'),
    'LogFiles/W3SVC2/u_ex260401.log': IIS_HEADER + iisHits(5, '/c'),
  });
  const eventsIn = async (...args) =>
    JSON.parse(await finished([MAIN, 'report', '--json', ...args], here)).events;
  expect(await eventsIn(`${there}\\LogFiles\\`, '--html', `${there}\\out.html`)).toBe(12);
  expect(await eventsIn(`${there.replace('C:', 'c:')}\\LogFiles\\W3SVC*\\u_ex2603*.log`)).toBe(7);
  expect(await eventsIn('.\\LogFiles\\**\\*0401.log')).toBe(5);
  expect(readFileSync(join(here, 'out.html'), 'utf8')).toContain('"events":12');
});

test('a growing IIS log counts once through a rename and a kill, and so does its sink', async () => {
  const { here, there } = driveFolder({ 'logs/u_ex.log': IIS_HEADER + iisHits(100, '/a') });
  const config = `data: '${there}\\data'\nstreams:\n  web:\n    logs: '${there}\\logs'\n    sinks: [{ csv: '.\\out', columns: { path: path }, every: 1s }]\n`;
  writeFileSync(join(here, 'streamgauge.yaml'), config);
  const log = join(here, 'logs/u_ex.log');
  const first = await serve([], here);
  await first.hasOnce(100);
  expect(await (await fetch(first.url)).text()).toContain('<title>streamgauge');

  appendFileSync(log, iisHits(50, '/b'));
  await first.hasOnce(150);

  // The rename is Windows's own, which fails on a file that is held open without sharing.
  appendFileSync(log, iisHits(50_000, '/c'));
  await finished(['-e', "fs.renameSync('logs/u_ex.log', 'logs/u_ex.1.log')"], here);
  writeFileSync(log, IIS_HEADER + iisHits(25, '/d'));
  await first.hasOnce(50_175);

  appendFileSync(log, iisHits(20_000, '/e'));
  await first.kill();
  appendFileSync(log, iisHits(5, '/f'));
  await (await serve([], here)).hasOnce(70_180);

  const shipped = () => {
    const files = readdirSync(join(here, 'out'), { recursive: true }).filter((name) => name.endsWith('.csv'));
    const paths = files.flatMap((name) => readFileSync(join(here, 'out', name), 'utf8').match(/\/\w+/g));
    return [paths.length, new Set(paths).size];
  };
  await expect.poll(shipped).toEqual([70_180, 70_180]);
});
