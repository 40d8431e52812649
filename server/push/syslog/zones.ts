// RFC 3164's times have no zone. Each host's is found from how far its times are from now.

import { HOUR, MINUTE, SECOND } from '../../../shared/time.ts';
import { dropOldest } from '../../runtime/bounded.ts';

/** Every offset from UTC that a zone has. */
const OFFSETS = [
  ...Array.from({ length: 27 }, (_, at) => at - 12),
  ...[-9.5, -3.5, -2.5, 3.5, 4.5, 5.5, 5.75, 6.5, 8.75, 9.5, 10.5, 12.75, 13.75],
]
  .map((hours) => hours * HOUR)
  .sort((a, b) => a - b);

/** A message this near to now in some zone was written just now, in that zone. */
const PROMPT = MINUTE;
/** A time further ahead than this is in another zone. Up to it, the host's clock is fast. */
const FAST = 10 * MINUTE;
/** A backlog passes through every age. A host has moved to an earlier zone only if its messages stay that old for this long. */
const LASTING = 10 * SECOND;
const MAX_HOSTS = 10_000;

interface Guess {
  offset: number;
  /** An earlier zone that its messages have fitted without a break, and since when. */
  rival?: { offset: number; since: number };
}

export class HostZones {
  private readonly guesses = new Map<string, Guess>();

  /** `written` is what the host's clock read, as if in UTC. */
  timeOf(host: string, written: number, now: number): number {
    const ahead = written - now;
    const prompt = OFFSETS.find((offset) => Math.abs(ahead - offset) < PROMPT);
    const guess = this.guesses.get(host) ?? { offset: prompt ?? 0 };
    // No message is from the future. Without more to go by, it is as recent as it can be.
    if (ahead - guess.offset > FAST)
      guess.offset =
        prompt ?? OFFSETS.find((offset) => offset % HOUR === 0 && ahead - offset <= FAST) ?? guess.offset;
    if (prompt === undefined || prompt === guess.offset) guess.rival = undefined;
    else if (guess.rival?.offset !== prompt) guess.rival = { offset: prompt, since: now };
    else if (now - guess.rival.since >= LASTING) [guess.offset, guess.rival] = [prompt, undefined];
    dropOldest(this.guesses.set(host, guess), MAX_HOSTS);
    return written - guess.offset;
  }

  /** The guess in words, where it is not UTC. */
  describe(host: string): string | undefined {
    const { offset = 0 } = this.guesses.get(host) ?? {};
    const clock = new Date(Math.abs(offset)).toISOString().slice(11, 16);
    return offset === 0
      ? undefined
      : `its times name no zone, and are taken to be UTC${offset < 0 ? '-' : '+'}${clock}; set timezone if that is wrong`;
  }
}
