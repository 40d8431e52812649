// Plans users' queries over a table with no events. Its main thread stays free meanwhile, and watches what that costs.

import { DuckDBInstance } from '@duckdb/node-api';
import { PLANNING_LIMITS, type DryRun, type DryRunReply } from './dry-run.ts';
import { checkQuery } from './guard.ts';
import { DuckStatement, quoted, SQL_TYPES } from './sql.ts';

const reply = (message: DryRunReply) => process.send!(message);

// An ordinary exit would wait for the planner.
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));

const instance = await DuckDBInstance.create(':memory:', {
  threads: '1',
  enable_external_access: 'false',
  autoinstall_known_extensions: 'false',
  autoload_known_extensions: 'false',
});

async function plan({ sql, columns }: DryRun): Promise<void> {
  const db = await instance.connect();
  try {
    const nulls = columns.map(({ name, type }) => `NULL::${SQL_TYPES[type]} AS ${quoted(name)}`);
    await db.run(`CREATE OR REPLACE TABLE stored AS SELECT ${nulls}`);
    await db.run(
      `CREATE TEMP VIEW events AS SELECT ${new DuckStatement(columns).eventColumns()} FROM stored`,
    );
    // A mistake in the query is for the real run to report.
    await checkQuery(db, sql)
      .then(async () => (await db.prepare(sql)).destroySync())
      .catch(() => {});
  } finally {
    db.closeSync();
  }
}

process.on('message', (run: DryRun) => {
  const [began, memory] = [process.cpuUsage(), process.memoryUsage.rss()];
  const watchdog = setInterval(() => {
    const { user, system } = process.cpuUsage(began);
    const isCostly =
      (user + system) / 1000 > PLANNING_LIMITS.ms ||
      process.memoryUsage.rss() - memory > PLANNING_LIMITS.bytes;
    if (!isCostly) return;
    clearInterval(watchdog);
    reply('costly');
  }, 20);
  void plan(run).then(() => {
    clearInterval(watchdog);
    reply('planned');
  });
});
reply('ready');
