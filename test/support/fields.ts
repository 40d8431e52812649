import { MINUTE } from '../../shared/time.ts';

/** Lets definitions see their files, and see them again unchanged some time later. */
export async function settled(definitions, ms = MINUTE) {
  const now = Date.now();
  await definitions.update(now);
  await definitions.update(now + ms);
}
