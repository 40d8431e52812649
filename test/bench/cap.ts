import { existsSync, mkdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/**
 * A Linux control group, inside this process's own, whose processes the kernel kills if they need more than `bytes`.
 * `nodeArgs` make a Node process join it before the program starts. Nothing where the user may not make one.
 */
export function memoryCap(bytes) {
  const groups = readFileSync('/proc/self/cgroup', 'utf8');
  const [, v1] = /^\d+:memory:(.*)/m.exec(groups) ?? [];
  const own = v1 ? join('/sys/fs/cgroup/memory', v1) : join('/sys/fs/cgroup', /^0::(.*)/m.exec(groups)[1]);
  const folder = join(own, `streamgauge-${process.pid}`);
  try {
    mkdirSync(folder);
    writeFileSync(join(folder, v1 ? 'memory.limit_in_bytes' : 'memory.max'), String(bytes));
  } catch {
    if (existsSync(folder)) rmdirSync(folder);
    return undefined;
  }
  const enter = `import fs from 'node:fs'; fs.writeFileSync(${JSON.stringify(join(folder, 'cgroup.procs'))}, String(process.pid));`;
  return {
    nodeArgs: ['--import', `data:text/javascript,${encodeURIComponent(enter)}`],
    remove: () => rmdirSync(folder),
  };
}
