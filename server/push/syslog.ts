import { randomUUID } from 'node:crypto';
import { createSocket, type Socket as Datagrams } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer, isIPv6, type AddressInfo, type Socket } from 'node:net';
import type { InputStatus } from '../../shared/api/sources.ts';
import { LOG_SOURCE } from '../../shared/columns.ts';
import { groupBy } from '../../shared/groups.ts';
import { counted } from '../../shared/numbers.ts';
import { MINUTE, SECOND } from '../../shared/time.ts';
import type { Events } from '../events/batch.ts';
import { countOf, lastTimeOf } from '../events/chunk.ts';
import { CHUNK, chunksOf, standalone } from '../formats/bytes/buffers.ts';
import { decodeWhole } from '../formats/bytes/encoding.ts';
import { startOf, type Progress } from '../formats/reading/reader.ts';
import { backoff } from '../runtime/backoff.ts';
import { causeOf, errorCode, UserError } from '../runtime/errors.ts';
import { isLoopback } from '../runtime/loopback.ts';
import { LOOPBACK, networksOf, plainAddress } from '../runtime/networks.ts';
import { Signal } from '../runtime/signal.ts';
import { pause } from '../runtime/timers.ts';
import { companionFor } from '../sources/logs/companions.ts';
import { joinEvents } from './inbox.ts';
import type { Receiver } from './receiver.ts';
import { MAX_MESSAGE, SyslogFrames, syslogLine } from './syslog-frames.ts';

/** While this much waits to be stored, TCP senders are paused and datagrams are dropped. */
const MAX_WAITING = 16 * 2 ** 20;
const MAX_WRITERS = 5000;
const GATHER_MS = 50;

export interface SyslogOptions {
  host: string;
  port: number;
  /** The networks that may send, beside this machine. */
  allow?: string[];
  timezone?: string;
}

/** One program on one machine, in one of the formats that it writes. */
interface Writer {
  format: string;
  progress: Progress;
  heardAt: number;
  holding?: boolean;
}

/** A server sends its requests and its errors under one tag. */
const shapeOf = (text: string): string =>
  text[0] === '{'
    ? 'json'
    : /^\d{4}\/\d\d\/\d\d [\d:]+ \[\w+\] \d+#/.test(text)
      ? 'error'
      : / HTTP\/[\d.]+"/.test(text)
        ? 'request'
        : 'text';

/** Syslog over UDP and TCP. It has no acknowledgement, so what cannot be stored is dropped, and counted. */
export class SyslogServer {
  port = 0;
  private waiting = new Map<string, { lines: string[]; peer: string }>();
  private size = 0;
  /** In the order in which they were last heard from. */
  private readonly writers = new Map<string, Writer>();
  private readonly dropped = new Map<string, number>();
  private readonly connections = new Set<Socket>();
  private readonly wakeup = new Signal();
  private readonly tcp = createServer((socket) => this.accept(socket));
  private udp!: Datagrams;
  private readonly isAllowed: (address: string | undefined) => boolean;

  private constructor(
    private readonly options: SyslogOptions,
    private readonly receiver: Receiver,
  ) {
    this.isAllowed = networksOf([...LOOPBACK, ...(options.allow ?? [])]);
    this.tcp.maxConnections = 1000;
  }

  static async listen(options: SyslogOptions, receiver: Receiver): Promise<SyslogServer> {
    const { host, port, allow = [] } = options;
    if (!isLoopback(host) && allow.length === 0)
      throw new UserError(
        'Syslog has no sign-in, so beyond this machine it needs the networks that may send: give --syslog-allow 10.0.0.0/8, or syslog: { port, allow } in the configuration.',
      );
    const server = new SyslogServer(options, receiver);
    try {
      const { address } = await lookup(host);
      await once(server.tcp.listen(port, address), 'listening');
      server.port = (server.tcp.address() as AddressInfo).port;
      server.udp = createSocket(isIPv6(address) ? 'udp6' : 'udp4', (message, { address }) =>
        server.receive(message, address, true),
      );
      await once(server.udp.bind(server.port, address), 'listening');
    } catch (error) {
      server.tcp.close();
      throw new UserError(
        `Syslog cannot listen on ${host}, port ${port}: ${errorCode(error) === 'EADDRINUSE' ? 'another program has it' : causeOf(error)}.`,
      );
    }
    server.udp.on('error', () => server.drop('could not be received'));
    // A system grants what it allows, or on some refuses; either way its default stays.
    await Promise.resolve()
      .then(() => server.udp.setRecvBufferSize(8 * 2 ** 20))
      .catch(() => {});
    return server;
  }

  status(): InputStatus {
    const overflowed = overflowedOn(this.port);
    const reasons = [
      ...this.dropped,
      ...(overflowed > 0 ? [['came faster than the system could hold them', overflowed] as const] : []),
    ];
    return {
      kind: 'listener',
      name: `syslog on port ${this.port}`,
      format: 'UDP and TCP',
      state: 'following',
      dropped: reasons.reduce((sum, [, count]) => sum + count, 0),
      doubtful: reasons.length > 0,
      note:
        reasons.map(([reason, count]) => `dropped ${counted(count, 'message')} that ${reason}`).join('; ') ||
        undefined,
    };
  }

  async run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      await this.wakeup.wait(SECOND, signal);
      await pause(GATHER_MS, signal);
      await this.storeWaiting(signal);
    }
    this.udp.close();
    this.tcp.close();
    for (const socket of this.connections) socket.destroy();
    await this.storeWaiting(signal);
  }

  private accept(socket: Socket): void {
    const peer = plainAddress(socket.remoteAddress);
    socket.on('error', () => {});
    if (!this.isAllowed(peer))
      return void (this.drop('came from outside the allowed networks'), socket.destroy());
    const frames = new SyslogFrames(
      (message) => this.receive(message, peer, false),
      () => this.drop(`were longer than ${MAX_MESSAGE / 1024} KiB`),
    );
    this.connections.add(socket.setKeepAlive(true, MINUTE));
    socket.on('data', (bytes: Buffer) => {
      frames.push(bytes);
      if (this.size >= MAX_WAITING) socket.pause();
    });
    socket.on('close', () => (frames.end(), this.connections.delete(socket)));
  }

  private receive(bytes: Buffer, address: string, isDatagram: boolean): void {
    if (isDatagram && !this.isAllowed(address)) return this.drop('came from outside the allowed networks');
    if (isDatagram && this.size >= MAX_WAITING) return this.drop('came faster than they could be stored');
    const peer = plainAddress(address);
    const { line, writer, text } = syslogLine(decodeWhole(bytes), peer, Date.now(), this.options.timezone);
    if (!text.trim()) return;
    const key = `${writer} ${shapeOf(text)}`;
    (this.waiting.get(key) ?? this.waiting.set(key, { lines: [], peer }).get(key)!).lines.push(line);
    this.size += line.length;
    this.wakeup.notify();
  }

  private drop(reason: string, count = 1): void {
    this.dropped.set(reason, (this.dropped.get(reason) ?? 0) + count);
  }

  private async storeWaiting(signal: AbortSignal): Promise<void> {
    const [taken, size] = [this.waiting, this.size];
    this.waiting = new Map();
    const holding = [...this.writers].flatMap(([key, { holding }]) => (holding ? key : []));
    const read = [];
    for (const key of new Set([...taken.keys(), ...holding])) {
      const { lines = [] } = taken.get(key) ?? {};
      const events = await this.read(key, lines, signal.aborted).catch(() =>
        this.drop('could not be read', lines.length),
      );
      if (events) read.push({ ...events, host: key.split(' ')[0]! });
    }
    // Requests go first, as they decide whether other messages are kept beside them.
    for (const [, own] of [...groupBy(read, ({ format }) => companionFor(format) ?? '')].sort(([a], [b]) =>
      a.localeCompare(b),
    )) {
      const batch = { ...joinEvents(own), positions: new Map() };
      const contacts = own.map(({ host, chunks, rejected }) => ({
        name: host,
        format: 'syslog',
        events: countOf(chunks),
        rejected: rejected.length,
        lastEvent: lastTimeOf(chunks),
      }));
      const put = async () => (await this.receiver.destinationFor(own[0]!.format)).inbox.put(batch);
      for (
        let failures = 0;
        await put().then(
          () => false,
          () => !signal.aborted,
        );
      )
        await pause(backoff(++failures, 10 * SECOND), signal);
      for (const contact of contacts) this.receiver.contacts.note(`syslog ${contact.name}`, contact);
    }
    this.size -= size;
    for (const socket of this.connections) socket.resume();
  }

  /** When there are too many writers, the one that has been quiet the longest is forgotten, unless it holds an event. */
  private heard(key: string, writer: Writer): void {
    const { writers } = this;
    writers.delete(key);
    for (const [other, { holding }] of writers) {
      if (writers.size < MAX_WRITERS) break;
      if (!holding) writers.delete(other);
    }
    if (writers.size < 2 * MAX_WRITERS) writers.set(key, writer);
  }

  private async read(key: string, lines: string[], ended: boolean): Promise<Events & { format: string }> {
    const [{ pipeline }, session, now] = [this.receiver, randomUUID(), Date.now()];
    const bytes = Buffer.from(lines.join(''));
    let writer = this.writers.get(key);
    if (!writer) {
      const found =
        key.endsWith(' text') && !/\b[A-Z]{3,7}\b.* [1-5]\d\d\b/.test(lines[0]!.slice(40))
          ? undefined
          : await pipeline.detect(standalone(bytes.subarray(0, 4 * CHUNK)), 'ended');
      writer = {
        heardAt: now,
        ...(found?.format
          ? { format: found.format, progress: found.start }
          : { format: 'app', progress: startOf('utf8', { spelling: 0 }) }),
      };
    }
    if (lines.length > 0) this.heard(key, Object.assign(writer, { heardAt: now }));
    await pipeline.openText(session, {
      origin: `syslog from ${key.split(' ', 2).join(' ')}`,
      format: writer.format,
      progress: writer.progress,
      constants: { [LOG_SOURCE]: key.split(' ')[0]! },
    });
    try {
      const parts = [];
      for (const chunk of chunksOf(bytes, 8 * CHUNK))
        parts.push(await pipeline.readText(session, standalone(chunk)));
      const last = await pipeline.flushText(
        session,
        ended || !this.writers.has(key),
        4 * (now - writer.heardAt),
      );
      Object.assign(writer, { progress: last.progress, holding: last.holding });
      return { ...joinEvents([...parts, last]), format: last.format };
    } finally {
      await pipeline.close(session);
    }
  }
}

/** How many datagrams Linux has dropped for want of room in a port's buffer. Other systems do not say. */
function overflowedOn(port: number): number {
  const local = `:${port.toString(16).toUpperCase().padStart(4, '0')}`;
  return ['/proc/net/udp', '/proc/net/udp6']
    .filter((path) => existsSync(path))
    .flatMap((path) => readFileSync(path, 'utf8').split('\n'))
    .map((line) => line.trim().split(/\s+/))
    .reduce((sum, fields) => sum + (fields[1]?.endsWith(local) ? Number(fields.at(-1)) : 0), 0);
}
