// DuckDB cannot be interrupted while it plans, and a few hundred bytes of SQL can take hours and gigabytes to plan: thirty
// aliases that each use the last twice, say. So a user's query is first planned in another process, which can be ended.

import { fork, type ChildProcess } from 'node:child_process';
import { hash } from 'node:crypto';
import { extname } from 'node:path';
import pLimit from 'p-limit';
import { publicColumns, type Column } from '../../../shared/columns.ts';
import { MINUTE, SECOND } from '../../../shared/time.ts';
import { dropOldest } from '../../runtime/bounded.ts';
import { Refused } from '../../runtime/errors.ts';
import { Refusal } from '../query/limits.ts';

/** Processor time, which a busy machine does not add to, and growth in memory. */
export const PLANNING_LIMITS = { ms: 5 * SECOND, bytes: 150e6 };

export type DryRun = { sql: string; columns: Column[] };
export type DryRunReply = 'ready' | 'planned' | 'costly';

const ENTRY = new URL(`dry-run-process${extname(import.meta.url)}`, import.meta.url);
const IDLE_MS = MINUTE;
const MAX_VERDICTS = 1000;

const oneAtATime = pLimit(1);
/** Whether a query was planned within the limits. Panels ask the same ones again and again. */
const verdicts = new Map<string, boolean>();
let planner: ChildProcess | undefined;
let idle: NodeJS.Timeout | undefined;

/** Rejects if the process ends first. */
function nextReply(child: ChildProcess): Promise<DryRunReply> {
  return new Promise((resolve, reject) => {
    const fail = () => reject(new Refused(503, 'The process that checks queries has ended: try again.', 1));
    child.once('exit', fail).once('error', fail);
    child.once('message', (reply: DryRunReply) => {
      child.off('exit', fail).off('error', fail);
      resolve(reply);
    });
  });
}

async function startPlanner(): Promise<ChildProcess> {
  const child = fork(ENTRY, {
    execArgv: ENTRY.pathname.endsWith('.ts') ? ['--import', import.meta.resolve('tsx')] : [],
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  // A failure that matters also reaches whoever awaits a reply.
  child.on('error', () => {});
  await nextReply(child);
  return child;
}

function stopPlanner(): void {
  planner?.kill('SIGKILL');
  planner = undefined;
}

async function isPlannedWithinLimits(run: DryRun, signal?: AbortSignal): Promise<boolean> {
  clearTimeout(idle);
  const child = (planner = planner?.connected ? planner : await startPlanner());
  signal?.addEventListener('abort', stopPlanner);
  try {
    signal?.throwIfAborted();
    child.ref();
    child.send(run);
    const reply = await nextReply(child);
    if (reply === 'costly') stopPlanner();
    return reply === 'planned';
  } catch (error) {
    throw signal?.aborted ? Refusal.cancelled() : error;
  } finally {
    signal?.removeEventListener('abort', stopPlanner);
    // An idle planner must not keep this process alive. It ends itself when this process does.
    child.unref();
    child.channel?.unref();
    idle = setTimeout(stopPlanner, IDLE_MS).unref();
  }
}

/** Refuses a query that costs too much to plan when `events` has these columns. */
export async function dryRun(sql: string, columns: Column[], signal?: AbortSignal): Promise<void> {
  const run = { sql, columns: publicColumns(columns) };
  const key = hash('sha256', JSON.stringify(run));
  const isAffordable =
    verdicts.get(key) ??
    (await oneAtATime(async () => {
      const verdict = verdicts.get(key) ?? (await isPlannedWithinLimits(run, signal));
      dropOldest(verdicts.set(key, verdict), MAX_VERDICTS);
      return verdict;
    }));
  if (!isAffordable) throw Refusal.planning(PLANNING_LIMITS);
}
