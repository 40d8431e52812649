// Docker keeps each container's log in a folder named by its id, beside settings that hold its passwords.

import { readFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import type { Listing } from './discover.ts';

const CONFIG = 'config.v2.json';
const LOG = /^[\da-f]{64}-json\.log/;
const OWN =
  /(^|[\\/])(config\.v2|hostconfig)\.json$|[\\/][\da-f]{64}[\\/](hostname|hosts|resolv\.conf(\.hash)?|(mounts|checkpoints|local-logs)[\\/].*)$/;
/** Kubernetes links each container's log into one folder, as `POD_NAMESPACE_CONTAINER-ID.log`. */
const KUBERNETES = /^([^_]+)_[^_]+_(.+)-[\da-f]{64}\.log/;

/** Whether a file is one of Docker's own, which is never read as a log. */
export const isDockersOwn = (path: string): boolean => OWN.test(path);

/** The name of the container that a log is from, or its short id. Nothing else is taken from its settings. */
export async function containerOf(path: string, listing: Listing | undefined): Promise<string | undefined> {
  const [, pod, container] = KUBERNETES.exec(basename(path)) ?? [];
  if (pod) return `${pod}/${container}`;
  if (!LOG.test(basename(path))) return undefined;
  const config = join(dirname(path), CONFIG);
  const name = await readFile(listing?.files.get(config)?.source ?? config, 'utf8')
    .then((text) => (JSON.parse(text) as { Name?: unknown }).Name)
    .catch(() => undefined);
  return (typeof name === 'string' && name.replace(/^\//, '')) || basename(path).slice(0, 12);
}
