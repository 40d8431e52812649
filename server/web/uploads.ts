// Receiving request bodies: how long they may take, and how much memory they may hold.

import type { IncomingMessage } from 'node:http';
import { SECOND } from '../../shared/time.ts';
import { MAX_BODY, tooLarge } from '../push/body.ts';
import { Refused } from '../runtime/errors.ts';

/** A request has this long to arrive whole. A pushed body has as long as it keeps coming. */
const PATIENCE_MS = 30 * SECOND;
/** How much of a pushed body earns it that time anew. */
const PROGRESS_BYTES = 16 * 2 ** 10;
/** The most that all bodies which are arriving or waiting to be stored may come to. */
const MAX_HELD = 96 * 2 ** 20;
/** A small body may go this far beyond that, so that large ones never keep it out. */
const SMALL = { size: 2 ** 20, reserve: 16 * 2 ** 20 };
/** When room is short, a body gives way if it has paused for the first time, or has been arriving for the second. */
const GIVES_WAY = { paused: SECOND / 4, arriving: 10 * SECOND };

const deadlines = new WeakMap<IncomingMessage, NodeJS.Timeout>();

/** Drops a request that does not arrive in time. Node's own limit would cut off a large body on a slow link. */
export function setDeadline(request: IncomingMessage): void {
  const timer = setTimeout(() => request.complete || request.socket.destroy(), PATIENCE_MS).unref();
  deadlines.set(request, timer);
  request.once('close', () => clearTimeout(timer));
}

interface Upload {
  parts: Buffer[];
  size: number;
  began: number;
  heardAt: number;
  refuse(error: unknown): void;
}

const busy = () => new Refused(429, 'Events are coming faster than they can be stored.', 2);

/** The pushed bodies that are in memory. */
export class Uploads {
  private held = 0;
  /** Those that are not whole yet, the oldest first. */
  private readonly arriving = new Set<Upload>();

  /** Calls `use` with the request's body, which counts as held until that has settled. */
  async withBody<T>(request: IncomingMessage, use: (body: Buffer) => Promise<T>): Promise<T> {
    if (Number(request.headers['content-length']) > MAX_BODY.packed) throw tooLarge(MAX_BODY.packed);
    const body = await this.receive(request);
    try {
      return await use(body);
    } finally {
      this.held -= body.length;
    }
  }

  private receive(request: IncomingMessage): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      const now = performance.now();
      const refuse = (error: unknown) => {
        if (!this.arriving.delete(upload)) return;
        this.held -= upload.size;
        upload.parts = [];
        reject(error);
      };
      const upload: Upload = { parts: [], size: 0, began: now, heardAt: now, refuse };
      this.arriving.add(upload);
      let earned = 0;
      // What comes after a refusal is read and dropped, since a client reads its answer only once it has finished.
      request.on('data', (part: Buffer) => {
        if (!this.arriving.has(upload)) return;
        upload.parts.push(part);
        upload.size += part.length;
        upload.heardAt = performance.now();
        this.held += part.length;
        if (upload.size - earned >= PROGRESS_BYTES) {
          earned = upload.size;
          deadlines.get(request)?.refresh();
        }
        if (upload.size > MAX_BODY.packed) refuse(tooLarge(MAX_BODY.packed));
        else if (!this.makeRoomFor(upload)) refuse(busy());
      });
      request.on('end', () => this.arriving.delete(upload) && resolve(Buffer.concat(upload.parts.splice(0))));
      request
        .on('error', refuse)
        .on('close', () => refuse(new Refused(400, 'The body did not arrive whole.')));
    });
  }

  private makeRoomFor(upload: Upload): boolean {
    const most = MAX_HELD + (upload.size <= SMALL.size ? SMALL.reserve : 0);
    for (const other of this.arriving) {
      if (this.held <= most) break;
      const now = upload.heardAt;
      const isSlow = now - other.heardAt >= GIVES_WAY.paused || now - other.began >= GIVES_WAY.arriving;
      if (other !== upload && other.size > 0 && isSlow) other.refuse(busy());
    }
    return this.held <= most;
  }
}
