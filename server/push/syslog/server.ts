import { createSocket, type Socket as Datagrams } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer, isIPv6, type AddressInfo, type Socket } from 'node:net';
import type { InputStatus } from '../../../shared/api/sources.ts';
import { groupBy } from '../../../shared/groups.ts';
import { counted } from '../../../shared/numbers.ts';
import { MINUTE, SECOND } from '../../../shared/time.ts';
import { countOf, lastTimeOf } from '../../events/chunk.ts';
import { decodeWhole } from '../../formats/bytes/encoding.ts';
import { backoff } from '../../runtime/backoff.ts';
import { causeOf, errorCode, UserError } from '../../runtime/errors.ts';
import { isLoopback } from '../../runtime/loopback.ts';
import { LOOPBACK, networksOf, plainAddress } from '../../runtime/networks.ts';
import { Signal } from '../../runtime/signal.ts';
import { pause } from '../../runtime/timers.ts';
import type { Receiver } from '../receiver.ts';
import { MAX_MESSAGE, SyslogFrames } from './frames.ts';
import { messageOf, type Message } from './message.ts';
import { writerOf, Writers } from './writers.ts';
import { HostZones } from './zones.ts';

/** While this much waits to be stored, TCP senders are paused and datagrams are dropped. */
const MAX_WAITING = 16 * 2 ** 20;
const GATHER_MS = 50;

export interface SyslogOptions {
  host: string;
  port: number;
  /** The networks that may send, beside this machine. */
  allow?: string[];
  timezone?: string;
}

/** Syslog over UDP and TCP. It has no acknowledgement, so what cannot be stored is dropped, and counted. */
export class SyslogServer {
  port = 0;
  private waiting: Message[] = [];
  private size = 0;
  private readonly writers: Writers;
  private readonly zones = new HostZones();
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
    this.writers = new Writers(receiver.pipeline);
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
    const message = messageOf(
      decodeWhole(bytes),
      plainAddress(address),
      Date.now(),
      this.options.timezone ?? this.zones,
    );
    if (!message) return;
    this.waiting.push(message);
    this.size += message.line.length;
    this.wakeup.notify();
  }

  private drop(reason: string, count = 1): void {
    this.dropped.set(reason, (this.dropped.get(reason) ?? 0) + count);
  }

  private note(name: string, news = { events: 0, rejected: 0 }): void {
    const guess = this.zones.describe(name);
    this.receiver.contacts.note(`syslog ${name}`, { name, format: 'syslog', guess, ...news });
  }

  private async storeWaiting(signal: AbortSignal): Promise<void> {
    const [taken, size] = [groupBy(this.waiting, writerOf), this.size];
    this.waiting = [];
    const read = [];
    // A writer that holds an event is never forgotten meanwhile.
    for (const key of new Set([...taken.keys(), ...this.writers.holding()])) {
      const messages = taken.get(key) ?? [];
      const failed = () => (this.drop('could not be read', messages.length), []);
      read.push(...(await this.writers.read(key, messages, signal.aborted).catch(failed)));
      // A host is listed from its first word, though that may be held until its trace is whole.
      if (messages[0]) this.note(messages[0].host);
    }
    // Each is stored once, so a failure leaves only the rest to try again.
    let unstored = read.filter(({ chunks, rejected }) => chunks.length + rejected.length > 0);
    for (let failures = 0; unstored.length > 0;) {
      try {
        await this.receiver.distribute(unstored, async ({ inbox }, events, own) => {
          // Storing the chunks takes their memory away.
          const counts = own.map(({ host, chunks, rejected }) => ({
            host,
            events: countOf(chunks),
            rejected: rejected.length,
            lastEvent: lastTimeOf(chunks),
          }));
          await inbox.put({ ...events, positions: new Map() });
          const stored = new Set(own);
          unstored = unstored.filter((one) => !stored.has(one));
          for (const { host, ...news } of counts) this.note(host, news);
        });
      } catch {
        if (signal.aborted) break;
        await pause(backoff(++failures, 10 * SECOND), signal);
      }
    }
    this.size -= size;
    for (const socket of this.connections) socket.resume();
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
