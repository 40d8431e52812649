import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer as createHttpsServer } from 'node:https';
import rhea from 'rhea';
import { WebSocketServer } from 'ws';

const BATCH_FORMAT = 0x80013700;
const SELECTOR = /x-opt-([a-z-]+) (>=?) '(.*)'/;
export const KEY = 'a-made-up-key-for-tests';
export const TOKEN = 'a-made-up-entra-token';

const notFound = (what) => `The messaging entity '${what}' could not be found.`;
const { wrap_long, wrap_timestamp } = rhea.types;

/** Just enough of Event Hubs, over AMQP 1.0 on loopback, for the real SDK to send to and receive from. */
export class Broker {
  name = 'telemetry';
  groups = ['$default', 'dashboards'];
  key = KEY;
  maxMessageSize = 1024 * 1024;
  /** The size in bytes of each batch that was accepted. */
  batches = [];
  /** Messages put on the wire, and links attached, for all readers. */
  delivered = 0;
  attached = 0;
  /** Starts each new link this many events earlier than asked. */
  redeliver = 0;
  /** Called with a batch that has been stored. If it returns true, the sender never hears so. */
  loseReceipt = () => false;

  /** Calls about the hub or a partition that are answered in a second, as Azure allows 50. More get ServerBusy. */
  callLimit = Infinity;
  refusedCalls = 0;

  /** Further tokens that are accepted, each with the time at which it ends. Links end with their connection's last one. */
  tokens = new Map();
  signIns = 0;

  #expiries = new WeakMap();
  #calls = [];
  #container = rhea.create_container({ autoaccept: false });
  #readers = new Set();
  #sockets = new Set();
  #authorised = new WeakSet();
  #turn = 0;
  #server;

  constructor(partitions = 4) {
    this.recreate(partitions);
    const container = this.#container;
    container.sasl_server_mechanisms.enable_anonymous();
    container.on('sender_open', ({ sender }) => this.#openSender(sender));
    container.on('receiver_open', ({ receiver }) => this.#openReceiver(receiver));
    container.on('message', (context) => this.#onMessage(context));
    container.on('sendable', () => this.#pump());
    const ends = ['error', 'disconnected', 'protocol_error', 'connection_error', 'session_error'];
    for (const end of [...ends, 'sender_error', 'receiver_error']) container.on(end, () => {});
  }

  /** With `tls` (a key and a certificate) it speaks AMQP over TLS, or with `webSockets` over those. */
  async listen({ port = 0, tls = undefined, webSockets = false } = {}) {
    if (webSockets) {
      this.#server = createHttpsServer(tls).listen(port, '127.0.0.1');
      new WebSocketServer({ server: this.#server }).on('connection', (socket) =>
        this.#container.websocket_accept(socket, {}),
      );
    } else {
      this.#server = this.#container.listen({
        host: '127.0.0.1',
        port,
        ...(tls && { transport: 'tls', ...tls }),
      });
    }
    this.#server.on('connection', (socket) => {
      this.#sockets.add(socket.setNoDelay().on('close', () => this.#sockets.delete(socket)));
    });
    await once(this.#server, 'listening');
    this.port = this.#server.address().port;
    this.connectionString =
      `Endpoint=sb://${tls ? 'localhost' : '127.0.0.1'}:${this.port};SharedAccessKeyName=all;SharedAccessKey=${KEY};EntityPath=${this.name}` +
      (tls ? '' : ';UseDevelopmentEmulator=true');
    return this;
  }

  async close() {
    this.dropLinks();
    await new Promise((resolve) => this.#server.close(resolve));
  }

  get readers() {
    return [...this.#readers].filter(({ sender }) => sender.is_open()).length;
  }

  get messages() {
    return this.partitions.flatMap(({ messages }) => messages);
  }

  /** Puts an event straight into a partition. */
  put(partition, body, { properties = undefined, annotations = {}, enqueued = Date.now() } = {}) {
    const bytes = Buffer.from(
      typeof body === 'object' && !Buffer.isBuffer(body) ? JSON.stringify(body) : body,
    );
    const message = { body: rhea.message.data_section(bytes), application_properties: properties };
    this.#store(partition, { ...message, message_annotations: annotations }, enqueued);
    this.#pump();
  }

  /** Puts an AMQP message into a partition as it is. */
  putMessage(partition, message) {
    this.#store(partition, message, Date.now());
    this.#pump();
  }

  dropLinks() {
    for (const socket of this.#sockets) socket.destroy();
    this.#readers.clear();
  }

  /** The open links of a partition fall silent, with no error. New ones work. */
  stall(partition) {
    for (const reader of this.#readers)
      if (reader.partition === this.partitions[partition]) this.#readers.delete(reader);
  }

  /** Retention removes the events numbered below `first`. */
  expire(partition, first) {
    this.partitions[partition].first = first;
  }

  addPartition() {
    this.partitions.push({ messages: [], first: 0 });
  }

  recreate(partitions = this.partitions.length) {
    this.dropLinks();
    this.created = Date.now();
    this.partitions = [];
    while (this.partitions.length < partitions) this.addPartition();
  }

  /** A forced failover: the partition lacks its last `lost` events, and gives their numbers to the next ones. */
  failOver(partition, lost) {
    this.dropLinks();
    this.partitions[partition].messages.splice(-lost);
  }

  #store(partition, message, enqueued) {
    const { messages } = this.partitions[partition];
    const message_annotations = {
      ...message.message_annotations,
      'x-opt-sequence-number': wrap_long(messages.length),
      'x-opt-offset': String(messages.length * 100),
      'x-opt-enqueued-time': wrap_timestamp(enqueued),
    };
    const encoded = rhea.message.encode({ ...message, message_annotations });
    messages.push({
      enqueued,
      encoded,
      body: message.body?.content,
      properties: message.application_properties,
    });
  }

  #pump() {
    for (const reader of this.#readers) {
      const { sender, partition } = reader;
      if (!sender.is_remote_open() || sender.is_itself_closed?.()) this.#readers.delete(reader);
      reader.next = Math.max(reader.next, partition.first);
      // rhea counts credit down only as it writes, so what is queued has to be counted here.
      const room = () => reader.sent < sender.delivery_count + sender.credit && sender.sendable();
      for (; this.#readers.has(reader) && reader.next < partition.messages.length && room(); reader.sent++) {
        sender.send(partition.messages[reader.next++].encoded, undefined, 0);
        this.delivered++;
      }
    }
  }

  #refusal(link, address, group = '$default') {
    const [hub] = address.split('/');
    if (!this.#authorised.has(link.connection))
      return { condition: 'amqp:unauthorized-access', description: 'Unauthorized access.' };
    if (hub !== this.name || !this.groups.includes(group.toLowerCase()))
      return { condition: 'amqp:not-found', description: notFound(address) };
  }

  #openSender(sender) {
    const address = sender.source?.address ?? '';
    sender.set_source(sender.source);
    sender.set_target(sender.target);
    const [, group, id] = /\/ConsumerGroups\/(.+)\/Partitions\/(\d+)$/.exec(address) ?? [];
    if (!group) return;
    const refusal = this.#refusal(sender, address, group);
    if (refusal) return sender.close(refusal);

    const partition = this.partitions[id];
    const selector = sender.source.filter['apache.org:selector-filter:string'];
    const [, kind, comparison, value] = SELECTOR.exec(selector.value ?? selector);
    const past = Number(comparison === '>');
    const firstAfter = (time) => partition.messages.filter(({ enqueued }) => enqueued < time + past).length;
    const next = {
      'sequence-number': () => Number(value) + past,
      'enqueued-time': () => firstAfter(Number(value)),
      offset: () =>
        value === '@latest' ? partition.messages.length : Math.ceil((Number(value) + past) / 100),
    }[kind]();
    // A reader that claims to own the partition takes it from any other in its group.
    const owns = sender.properties?.['com.microsoft:epoch'] !== undefined;
    const isOwner = (other) => other.owns && other.partition === partition && other.group === group;
    if (!owns && [...this.#readers].some((other) => isOwner(other) && other.sender.is_open()))
      return sender.close({
        condition: 'amqp:link:stolen',
        description:
          'At least one receiver for the endpoint is created with epoch, and so non-epoch receiver is not allowed.',
      });
    for (const other of owns ? this.#readers : []) {
      if (other.partition !== partition || other.group !== group) continue;
      this.#readers.delete(other);
      other.sender.close({
        condition: 'amqp:link:stolen',
        description: 'A new receiver with the same epoch was created.',
      });
    }
    sender.local.attach.snd_settle_mode = 1;
    this.#readers.add({ sender, partition, group, owns, next: Math.max(0, next - this.redeliver), sent: 0 });
    this.attached++;
  }

  #openReceiver(receiver) {
    const address = receiver.target?.address ?? '';
    receiver.set_source(receiver.source);
    receiver.set_target(receiver.target);
    receiver.local.attach.max_message_size = this.maxMessageSize;
    const refusal = !address.includes('$') && this.#refusal(receiver, address);
    if (refusal) receiver.close(refusal);
  }

  #onMessage({ receiver, connection, message, delivery, format }) {
    const { address } = receiver.target;
    if (!address.includes('$')) return this.#onEvents(address, message, format, delivery);
    delivery.accept();
    const [code, description, body, condition] =
      address === '$cbs'
        ? this.#signIn(connection, message.body)
        : this.#describe(message.application_properties);
    connection
      .find_sender((sender) => [sender.name, sender.target?.address].includes(message.reply_to))
      ?.send({
        correlation_id: message.message_id,
        application_properties: {
          'status-code': code,
          'status-description': description,
          ...(condition && { 'error-condition': condition }),
        },
        body,
      });
  }

  #onEvents(address, message, format, delivery) {
    const outer = format === BATCH_FORMAT ? rhea.message.decode(message) : message;
    const events =
      format === BATCH_FORMAT
        ? [outer.body.content].flat().map((bytes) => rhea.message.decode(bytes))
        : [message];
    const key = outer.message_annotations?.['x-opt-partition-key'];
    const chosen =
      /Partitions\/(\d+)$/.exec(address)?.[1] ??
      (key ? Buffer.from(key).reduce((a, b) => a + b) : this.#turn++);
    for (const event of events) this.#store(chosen % this.partitions.length, event, Date.now());
    this.batches.push(message.length);
    if (!this.loseReceipt(events)) delivery.accept();
    this.#pump();
  }

  #accepts(token) {
    const { sr, se, sig } = Object.fromEntries(
      new URLSearchParams(token.replace('SharedAccessSignature ', '')),
    );
    return (
      token === TOKEN ||
      this.tokens.get(token) > Date.now() ||
      sig ===
        createHmac('sha256', this.key)
          .update(`${encodeURIComponent(sr)}\n${se}`)
          .digest('base64')
    );
  }

  #signIn(connection, token) {
    if (!this.#accepts(token)) return [401, 'InvalidSignature: The token has an invalid signature.'];
    this.#authorised.add(connection);
    this.signIns++;
    clearTimeout(this.#expiries.get(connection));
    const expire = () => {
      this.#authorised.delete(connection);
      for (const { sender } of this.#readers)
        if (sender.connection === connection)
          sender.close({ condition: 'amqp:unauthorized-access', description: 'The token has expired.' });
    };
    if (this.tokens.has(token))
      this.#expiries.set(connection, setTimeout(expire, this.tokens.get(token) - Date.now()).unref());
    return [200, 'OK'];
  }

  #describe({ name, partition: id, security_token }) {
    if (!this.#accepts(security_token)) return [401, 'InvalidSignature: The token has an invalid signature.'];
    if (name !== this.name) return [404, notFound(name)];
    this.#calls = this.#calls.filter((at) => Date.now() - at < 1000);
    if (this.#calls.length >= this.callLimit) {
      this.refusedCalls++;
      return [
        503,
        'The request was terminated because the entity is being throttled.',
        undefined,
        'com.microsoft:server-busy',
      ];
    }
    this.#calls.push(Date.now());
    if (id === undefined) {
      return [
        200,
        'OK',
        {
          name,
          created_at: new Date(this.created),
          partition_ids: this.partitions.map((_, id) => String(id)),
        },
      ];
    }
    const { messages, first } = this.partitions[id];
    const last = messages.length - 1;
    const body = {
      name,
      partition: id,
      begin_sequence_number: Math.min(first, last),
      last_enqueued_sequence_number: last,
      last_enqueued_offset: String(Math.max(-1, last * 100)),
      last_enqueued_time_utc: new Date(messages[last]?.enqueued ?? 0),
      is_partition_empty: first > last,
    };
    return [200, 'OK', body];
  }
}
