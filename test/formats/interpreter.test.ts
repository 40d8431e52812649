import { describe, expect, test } from 'vitest';
import { setOutput } from '../../server/formats/layouts/field-types.ts';
import { FIRM } from '../../server/formats/meaning/evidence.ts';
import { RecordInterpreter } from '../../server/formats/meaning/interpreter.ts';
import { ACCESS_COLUMNS } from '../../server/formats/values/request.ts';
import { iso } from '../../shared/time.ts';
import { hit, T0 } from '../support/lines.ts';

const [ARRIVAL, time, IP] = [T0 + 999_000, iso(T0), '192.0.2.1'];
const contextOf = (settings) => ({ arrival: { time: () => ARRIVAL }, ...settings });
const many = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const filled = (row) => Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null));

/** An interpreter that has seen enough such records to be sure of them. */
function sureOf(record, settings) {
  const interpreter = new RecordInterpreter(contextOf(settings));
  for (let n = 0; n < FIRM; n++) interpreter.interpret({ ...record });
  return interpreter;
}

const begunWith = (records) =>
  new RecordInterpreter(
    contextOf(),
    RecordInterpreter.learn(
      records.map((fields, at) => ({ fields, line: at + 1 })),
      contextOf(),
    ),
  );

/** What the scanner makes of a record by these outputs: it fills each in order, and knows nothing of meanings. */
function scanned(record, outputs) {
  const row = {};
  const steps = [...outputs].flatMap(([field, some]) => some.map((output) => [record[field], output]));
  for (const [value, output] of steps.sort(([, a], [, b]) => (a.order ?? 0) - (b.order ?? 0)))
    if (value !== null) setOutput(row, output, output.type.startsWith('json') ? value : String(value), {});
  return filled({ time: ARRIVAL, ...row });
}

const REQUEST = { time, method: 'GET', path: '/a', status: 200 };
const CADDY = { ts: T0 / 1000, 'request.uri': '/a', status: 200 };
const NGINX = { time_iso8601: time, remote_addr: IP, request: 'GET /a?b=1 HTTP/1.1', status: '200' };
const FROM_NGINX = {
  time_iso8601: time,
  client: IP,
  method: 'GET',
  path: '/a',
  query: 'b=1',
  protocol: 'HTTP/1.1',
  status: 200,
};
const FROM_LINE = {
  client: IP,
  method: 'GET',
  path: '/a',
  protocol: 'HTTP/1.1',
  status: 200,
  bytes: 100,
  user_agent: 'Reader/1.0',
};
const CLOUDFLARE = { EdgeResponseStatus: 200, ClientRequestURI: '/a' };
const stamps = (EdgeStartTimestamp, EdgeEndTimestamp) => ({ EdgeStartTimestamp, EdgeEndTimestamp });
const between = (from, to, duration_ms) => ({
  record: { ...CLOUDFLARE, ...stamps(from, to) },
  event: { status: 200, path: '/a', ...stamps(from, to), duration_ms },
  isScanned: false,
});

/**
 * The event has exactly the columns in `event`, or else the record's own fields and those in `adds`. `declares` is how
 * its declared columns differ from those of requests, and is null if it has none of those.
 */
const CASES = {
  'fields that are roles already stay as they are': {
    record: { ...REQUEST, client: IP, bytes: 5, duration_ms: 7, host: 'example.com' },
    declares: {
      method: undefined,
      host: undefined,
      path: undefined,
      client: undefined,
      duration_ms: 'integer',
    },
  },
  'roles are added beside fields with other names': {
    record: {
      time,
      ip: IP,
      verb: 'GET',
      url: '/a?b=1',
      code: 404,
      size: 5,
      elapsed_ms: 7,
      user_agent: 'Mozilla/5.0 (X11)',
    },
    adds: { client: IP, method: 'GET', path: '/a', query: 'b=1', status: 404, bytes: 5, duration_ms: 7 },
    declares: { user_agent: undefined },
  },
  'a client loses its port, and a path its query': {
    record: { ...REQUEST, client: `${IP}:4000`, path: '/a?b=1' },
    adds: { client: IP, extra_client: `${IP}:4000`, path: '/a', query: 'b=1' },
  },
  'an own query keeps its column': {
    record: { ...REQUEST, path: '/a?b=1', query: 'shoes' },
    adds: { path: '/a', http_query: 'b=1' },
    standbys: ['http_query'],
  },
  'a client that is no address stays, and the role stands aside': {
    record: { ...REQUEST, client: 'android', remote_addr: IP },
    adds: { http_client: IP },
    standbys: ['http_client'],
  },
  'a status that is a word stays, and the role stands aside': {
    record: { ...REQUEST, status: 'done', status_code: 201 },
    adds: { http_status: 201 },
    declares: { status: undefined, method: undefined, path: undefined, http_status: 'integer' },
    standbys: ['http_status'],
  },
  'a status and a duration in quotes stay text': {
    record: { ...REQUEST, status: '200', duration_ms: '7ms' },
    adds: { http_status: 200, http_duration_ms: 7 },
    standbys: ['http_status', 'http_duration_ms'],
  },
  "a number with a role's name that means something else is not declared": {
    record: { ...REQUEST, bytes: 1.5, body_bytes_sent: 5 },
    adds: { http_bytes: 5 },
    standbys: ['http_bytes'],
    declares: { bytes: undefined, method: undefined, path: undefined, http_bytes: 'integer' },
  },
  'a path that means something else stays': {
    record: { ...REQUEST, path: 'handlers', url: '/a' },
  },
  'a field for a part of the request line wins over the line': {
    record: { time, verb: 'POST', request: 'GET /a HTTP/1.1', code: 200 },
    adds: { method: 'POST', path: '/a', protocol: 'HTTP/1.1', status: 200 },
  },
  'a target needs no scheme': {
    record: { time, method: 'GET', uri: 'example.com/a', status: 200 },
    adds: { host: 'example.com', path: '/a' },
  },
  'a status alone makes no request': {
    record: { time, status_code: 200, host: 'example.com' },
    isRequest: false,
  },
  'a status with a method makes a request': {
    record: { time, status_code: 200, verb: 'GET' },
    adds: { status: 200, method: 'GET' },
  },
  'a status with a client makes one': {
    record: { time, status_code: 200, ip: IP },
    adds: { status: 200, client: IP },
  },
  'a status with a duration makes one': {
    record: { time, status_code: 200, durationMs: 7 },
    adds: { status: 200, duration_ms: 7 },
  },
  'an address with a client makes one': {
    record: { time, requestUri: '/a', ip: IP },
    adds: { path: '/a', client: IP },
  },
  "a user's method makes one": {
    record: { time, url: '/a', verb: 'GET' },
    roles: { method: { field: 'how' } },
    adds: { path: '/a' },
  },
  'events that are no requests get no path': {
    record: { time, url: '/a', verb: 'GET' },
    roles: { method: null },
    isRequest: false,
  },
  'a path alone makes no request': { record: { time, url: '/a' }, isRequest: false },
  'a path with a method makes one': {
    record: { time, url: '/a', verb: 'GET' },
    adds: { path: '/a', method: 'GET' },
  },
  'a request line alone makes one': {
    record: { time, request: 'GET /a HTTP/1.1' },
    adds: { method: 'GET', path: '/a', protocol: 'HTTP/1.1' },
  },
  'other events keep an outcome, a duration, a client and an agent': {
    record: { time, level: 'error', elapsed_ms: 7, client_ip: IP, userAgent: 'Mozilla/5.0 (X11)', size: 5 },
    adds: { event_outcome: 'error', duration_ms: 7, client: IP, user_agent: 'Mozilla/5.0 (X11)' },
    isRequest: false,
  },
  "a user's setting takes a role from the guess": {
    record: { time, verb: 'GET', url: '/a', ip: IP, elapsed_ms: 7 },
    roles: { client: null, duration: { field: 'other' } },
    adds: { method: 'GET', path: '/a' },
  },
  "a user's status makes a request": {
    record: { time, url: '/a', verb: 'GET', n: 200 },
    roles: { status: { field: 'n' }, method: null },
    adds: { path: '/a' },
  },
  'a duration in two parts': {
    record: { ...REQUEST, 'latency.seconds': 2, 'latency.nanos': 1_500_400 },
    adds: { duration_ms: 2001.5 },
    isScanned: false,
  },
  'a duration of less than a second in two parts': {
    record: { ...REQUEST, 'latency.nanos': 1_500_400 },
    adds: { duration_ms: 1.5 },
    isScanned: false,
  },
  'a duration in two parts that the user has turned off': {
    record: { ...REQUEST, 'latency.seconds': 2, 'latency.nanos': 1 },
    roles: { duration: null },
  },
  'a line in a message gives a request, and the time if there is no other': {
    record: { log: hit('/a').trim() },
    adds: FROM_LINE,
    isScanned: false,
  },
  "a line in a message leaves the event's own time": {
    record: { time, log: hit('/a', { time: T0 + 5000 }).trim() },
    adds: FROM_LINE,
    isScanned: false,
  },
  "a line in a message leaves the event's own time, whatever that is called": {
    record: { when: time, log: hit('/a', { time: T0 + 5000 }).trim() },
    adds: FROM_LINE,
    isScanned: false,
  },
  'a request has no other in its message': { record: { ...REQUEST, msg: 'POST /b 500 5 ms' } },
  "a vendor's fields become the roles": {
    record: {
      ...NGINX,
      body_bytes_sent: '5',
      bytes_sent: '9',
      request_time: '0.007',
      http_user_agent: '-',
      note: '',
      pid: 1,
    },
    event: { ...FROM_NGINX, bytes: 5, bytes_sent: 9, duration_ms: 7, pid: 1 },
  },
  "a vendor's query is taken as it is": {
    record: { time, uri: '/a', args: '?b=1', status: 200, request_method: 'GET' },
    event: { path: '/a', query: '?b=1', status: 200, method: 'GET' },
  },
  "a vendor's request line leaves nothing to guess": {
    record: { ...NGINX, verb: 'POST', url: '/other', proto: 'HTTP/2.0' },
    event: { ...FROM_NGINX, verb: 'POST', url: '/other', proto: 'HTTP/2.0' },
  },
  "a vendor's path leaves no request line to guess": {
    record: { ...CADDY, line: 'POST /b HTTP/1.1' },
    event: { ts: CADDY.ts, path: '/a', status: 200, line: 'POST /b HTTP/1.1' },
  },
  "a vendor's second field stands in for an empty first": {
    record: { ...CADDY, 'request.client_ip': '', 'request.remote_ip': IP },
    event: { ts: CADDY.ts, path: '/a', status: 200, client: IP },
    isScanned: false,
  },
  "a vendor's second field stands in for a null": {
    record: { ...CADDY, 'request.client_ip': null, 'request.remote_ip': IP },
    event: { ts: CADDY.ts, path: '/a', status: 200, client: IP },
    isScanned: false,
  },
  "a vendor's only field for a role may be empty, and its host keeps its port": {
    record: { ...CADDY, user_id: '', 'request.host': 'example.com:443' },
    event: { ts: CADDY.ts, path: '/a', status: 200, host: 'example.com:443' },
  },
  "a vendor's status makes a request, whose other roles are then looked for": {
    record: { time, DownstreamStatus: 200, referer: 'https://example.com/', level: 'error' },
    event: { status: 200, referer: 'https://example.com/', referrer: 'https://example.com/', level: 'error' },
  },
  "a duration between a vendor's stamps leaves none to guess": {
    record: { ...CLOUDFLARE, ...stamps(T0, T0 + 7), elapsed_ms: 99 },
    event: { status: 200, path: '/a', ...stamps(T0, T0 + 7), elapsed_ms: 99, duration_ms: 7 },
    isScanned: false,
  },
  "a vendor's second field keeps its column beside the first": {
    record: { ...CADDY, 'request.client_ip': IP, 'request.remote_ip': '10.0.0.1', duration: 0.5 },
    event: {
      ts: CADDY.ts,
      path: '/a',
      status: 200,
      client: IP,
      'request.remote_ip': '10.0.0.1',
      duration: 0.5,
      duration_ms: 500,
    },
  },
  "another field with a number role's name is set aside": {
    record: { ...CADDY, size: 5, bytes: 'many', duration_ms: 'long' },
    event: {
      ts: CADDY.ts,
      path: '/a',
      status: 200,
      bytes: 5,
      extra_bytes: 'many',
      extra_duration_ms: 'long',
    },
  },
  "another field with a filled role's name is set aside": {
    record: { ...CADDY, path: 'handlers', protocol: 'quick' },
    event: { ts: CADDY.ts, path: '/a', status: 200, extra_path: 'handlers', protocol: 'quick' },
    isScanned: false,
  },
  'a role that the vendor does not name is guessed': {
    record: { ...CADDY, method: 'GET', ip: IP, elapsed_ms: 7 },
    event: {
      ts: CADDY.ts,
      path: '/a',
      status: 200,
      method: 'GET',
      ip: IP,
      client: IP,
      elapsed_ms: 7,
      duration_ms: 7,
    },
  },
  "a vendor's time wins, and a field called time is set aside": {
    record: { time: iso(T0 + 5000), StartUTC: time, DownstreamStatus: 200, Duration: 7e6 },
    event: { extra_time: iso(T0 + 5000), StartUTC: time, status: 200, Duration: 7e6, duration_ms: 7 },
  },
  'a duration between stamps with fractions': between(time, iso(T0 + 7), 7),
  'a duration between stamps in milliseconds': between(T0, T0, 0),
  'a duration between stamps in nanoseconds': between(`${T0}000000`, `${T0 + 7}500400`, 7.5),
  'no duration between stamps in seconds': between(T0 / 1000, T0 / 1000 + 1, null),
  'no duration if only one stamp is exact': between(time, '2026-03-03T10:00:01Z', null),
  'no duration if the end is before the start': between(time, iso(T0 - 7), null),
  "an outcome from the status, and a host without its scheme's port": {
    record: {
      ...{ time, category: 'FrontDoorAccessLog', 'properties.httpStatusCode': '0' },
      ...{ 'properties.requestUri': 'https://example.com:443/a', 'properties.timeTaken': '0.007' },
    },
    event: {
      category: 'FrontDoorAccessLog',
      'properties.timeTaken': '0.007',
      event_outcome: 'error',
      host: 'example.com',
      path: '/a',
      duration_ms: 7,
    },
    isScanned: false,
  },
  'a call to another service is no request': {
    record: {
      time,
      Type: 'AppDependencies',
      Success: false,
      ResultCode: '500',
      Url: 'https://example.com/a',
      DurationMs: 7,
    },
    adds: { event_outcome: 'error', duration_ms: 7 },
    isRequest: false,
  },
  "a vendor's outcome": {
    record: { time, severityNumber: 17, timeUnixNano: `${T0}000000` },
    adds: { event_outcome: 'error' },
    isRequest: false,
  },
  'a sampled record has a weight': {
    record: { time, Type: 'AppRequests', Name: 'GET /route', Url: '/a', ResultCode: '200', ItemCount: 4 },
    adds: { method: 'GET', path: '/a', status: 200, event_weight: 4 },
    unclear: [
      {
        problem: expect.stringContaining('each stands for “ItemCount”'),
        setting: 'for all requests, take the sum of event_weight',
      },
    ],
  },
  "Azure's dates have the month first": {
    record: { time: '3/4/2026 10:00:00 AM', resourceId: '/a', category: 'Any' },
    adds: { time: T0 + 86_400_000 },
    isRequest: false,
    isScanned: false,
  },
  'a time in a field of any name': { record: { ...REQUEST, time: undefined, when: time } },
  'no time': { record: { ...REQUEST, time: undefined }, adds: { time: ARRIVAL } },
  'a date alone': {
    record: { date: '2026-03-03' },
    adds: { time: T0 - 36e6 },
    isRequest: false,
    isScanned: false,
  },
};

test.each(Object.entries(CASES))('%s', (_, { roles, adds, isRequest = true, isScanned = true, ...given }) => {
  const record = JSON.parse(JSON.stringify(given.record));
  const event = filled(given.event ? { time: T0, ...given.event } : { ...record, time: T0, ...adds });
  const interpreter = sureOf(record, { roles });
  expect(filled(interpreter.interpret({ ...record }))).toEqual(event);

  const { outputs } = interpreter.outputs({ ...record }, 'json') ?? {};
  expect(outputs && scanned(record, outputs), 'by the scanner').toEqual(isScanned ? event : undefined);

  const declared = Object.keys(interpreter.declared ?? {});
  expect(declared.filter((name) => name.startsWith('http_'))).toEqual(given.standbys ?? []);
  expect(declared.includes('referrer')).toBe(isRequest);
  if (given.declares) expect(interpreter.declared).toEqual({ ...ACCESS_COLUMNS, ...given.declares });
  if (given.unclear) expect(interpreter.describe()[0].unclear).toEqual(given.unclear);
});

describe("a server's own messages", () => {
  const MESSAGE = 'this is a message of the server, not a request';
  const refused = (records, interpreter = begunWith(records)) =>
    records.flatMap((record, at) => (interpreter.interpret({ ...record }, at + 1) === MESSAGE ? at + 1 : []));
  const [start, info] = [
    { msg: 'starting', pid: 1 },
    { level: 'info', text: 'reloaded' },
  ];

  test('are left out among the requests of a server that writes both, wherever they come', () => {
    const others = [
      { text: 'no level' },
      { ...REQUEST, level: 'info' },
      { ...info, severityNumber: 9, timeUnixNano: 1 },
    ];
    expect(refused([info, CADDY, info, ...others, info])).toEqual([1, 3, 7]);
    expect(refused([CADDY, info], new RecordInterpreter(contextOf()))).toEqual([2]);
    expect(refused([{ ...CLOUDFLARE }, info])).toEqual([]);
  });

  test("include Caddy's second line about a failed request", () => {
    const loggers = [
      'http.log.error',
      'http.log.error.log0',
      'http.log.errors',
      'my.http.log.error',
      ['http.log.error'],
    ];
    expect(refused(loggers.map((logger) => ({ ...CADDY, logger })))).toEqual([1, 2]);
  });

  test.each([
    [
      [start, { Message: 'b' }, { '@mt': 'c' }, { '@m': 'd' }, REQUEST, start],
      [1, 2, 3, 4],
    ],
    [[start, REQUEST, start, start], []],
    [[REQUEST, start], []],
    [[start, { msg_id: 1 }, REQUEST], []],
    [[start, { last_message: 1 }, REQUEST], []],
    [[{ ...start, severityNumber: 9, timeUnixNano: 1 }, REQUEST], []],
    [[...many(200, () => start), REQUEST], []],
  ])(
    "include a logger's lines before the first request, if half of the rest are requests (%#)",
    (records, lines) => {
      expect(refused(records)).toEqual(lines);
    },
  );
});

describe('what is learnt', () => {
  const isScanned = (interpreter, record) => {
    interpreter.interpret({ ...record });
    return interpreter.outputs({ ...record }, 'json') !== undefined;
  };

  test('records that were looked ahead at are evidence once, and the scanner waits for them and for firm evidence', () => {
    for (const [ahead, first] of [
      [5, FIRM],
      [40, 40],
    ]) {
      const interpreter = begunWith(many(ahead, () => REQUEST));
      expect(many(50, () => isScanned(interpreter, REQUEST)).indexOf(true) + 1).toBe(first);
      expect(interpreter.revision).toBe(1 + Math.max(0, FIRM - ahead));
    }
  });

  test('the state holds all of it, and is a copy', () => {
    const first = begunWith([{ msg: 'starting' }, REQUEST, REQUEST]);
    first.interpret({ msg: 'starting' }, 1);
    const state = JSON.parse(JSON.stringify(first.state));
    expect(state).toMatchObject({ field: null, ahead: 2, firstRequest: 2 });
    const second = new RecordInterpreter(contextOf(), state);
    expect(second.state).toEqual(first.state);

    const valuesIn = ({ evidence }) => Object.fromEntries(evidence['']).status.values;
    const before = second.state;
    for (let n = 0; n < 3; n++) second.interpret({ ...REQUEST });
    expect([state, before, second.state].map(valuesIn)).toEqual([2, 2, 3]);
    expect(new RecordInterpreter(contextOf(), second.state).state).toMatchObject({ field: 'time', ahead: 0 });
  });

  test('a meaning changes as values come, and each kind has its own', () => {
    const interpreter = new RecordInterpreter(contextOf());
    const statusOf = (type, code) => interpreter.interpret({ type, url: '/a', verb: 'GET', code }).status;
    expect([statusOf('a', 7), statusOf('b', 200), ...many(4, () => statusOf('a', 200))]).toEqual([
      ...[undefined, 200],
      ...[undefined, undefined, undefined, 200],
    ]);
  });

  test('a request in a message is found late in a look ahead, and not later', () => {
    const records = [...many(FIRM, () => ({ text: 'starting' })), { text: 'GET /a 200 5 ms' }];
    const last = (interpreter) => records.map((record) => interpreter.interpret({ ...record })).at(-1).status;
    expect([last(begunWith(records)), last(new RecordInterpreter(contextOf()))]).toEqual([200, undefined]);
  });

  test('kinds, fields and fields that are named by ids have limits', () => {
    const interpreter = new RecordInterpreter(contextOf());
    const fields = (count, name) => Object.fromEntries(many(count, (n) => [name(n), 1]));
    interpreter.interpret({ type: 'ids', ...fields(150, (n) => `id${1000 + n}`) });
    interpreter.interpret({ type: 'wide', ...fields(1100, (n) => [...String(n)].join('_')) });
    for (let n = 0; n < 60; n++) interpreter.interpret({ type: `kind ${n}` });
    interpreter.interpret({ type: 'ids' });
    const { evidence } = interpreter.state;
    expect([evidence.ids.length, evidence.wide.length, evidence[''][0][1].values]).toEqual([100, 1000, 12]);
    expect(Object.keys(evidence).length).toBe(51);
  });

  test('each kind is described by its first record of the latest meaning, and by a request if it has one', () => {
    const interpreter = sureOf({ ...REQUEST, n: 1 });
    const described = (record) => {
      interpreter.interpret(record);
      return interpreter.describe().map(({ kind, roles }) => [
        kind,
        roles
          .map(({ field, example }) => `${field}=${example}`)
          .sort()
          .join(' '),
      ]);
    };
    const first = [undefined, `method=GET path=/a status=200 time=${time}`];
    expect(described({ ...REQUEST, path: '/b', n: 1 })).toEqual([first]);
    expect(described({ n: 1 })).toEqual([first]);
    expect(described({ type: 'job', level: 'info' })).toEqual([first, ['job', 'level=info']]);
    expect(described({ type: 'job', level: 'error', n: 1 })).toEqual([first, ['job', 'level=error']]);
    expect(described({ method: 'PUT', path: '/c?d' })[0]).toEqual([undefined, 'method=PUT path=/c?d']);
  });

  test('a doubt about a role is dropped once the vendor or the user has settled that', () => {
    const doubts = (record, roles) =>
      sureOf(record, { roles })
        .describe()[0]
        .unclear.map(({ role }) => role);
    const record = { ...REQUEST, duration: 7 };
    expect(doubts(record)).toEqual(['duration']);
    expect(doubts(record, { duration: null })).toEqual([]);
    expect(doubts({ ...record, controller: 'a', action: 'b' })).toEqual([]);
    expect(doubts({ Type: 'AppRequests', Url: '/a', ResultCode: '200', ItemCount: 1 })).toEqual([]);
  });
});

describe('what the scanner is told', () => {
  const outputsFor = (record, own = 'json') => sureOf(record).outputs({ ...record }, own);

  test('the fields whose values choose a kind or a schema must stay as they are', () => {
    const record = { time, type: 'a', logger: 'b', auditID: 'c', stage: 'Panic', n: 1 };
    expect(outputsFor(record).fixed).toEqual(['type', 'stage', 'logger']);
  });

  test('it gives up on a record that lacks the time, or the first of several fields for a role', () => {
    const { outputs } = outputsFor({ ...CADDY, 'request.client_ip': IP, 'request.remote_ip': IP });
    const required = [...outputs].filter(([, some]) => some.some(({ required }) => required));
    expect(required.map(([field]) => field)).toEqual(['ts', 'request.client_ip']);
  });

  test('it gives up on the first value of a field that has had none', () => {
    const { outputs } = outputsFor({ ...REQUEST, note: null }, 'cell');
    expect(outputs.get('note').map(({ type, order }) => [type, order < 0])).toEqual([
      ['cell', false],
      ['unsettled', true],
    ]);
    expect(outputsFor({ ...CADDY, n: 1 }, 'cell').outputs.get('n')).toMatchObject([{ type: 'cell' }]);
  });

  test('a field that is still being observed holds it up only in the records that have it', () => {
    const interpreter = sureOf(REQUEST);
    const isScanned = (record) => (
      interpreter.interpret({ ...record }),
      Boolean(interpreter.outputs(record, 'json'))
    );
    expect([isScanned({ ...REQUEST, n: 1 }), isScanned(REQUEST)]).toEqual([false, true]);
  });

  test.each([
    [{ time: '03/Mar/2026:10:00:00 +0000' }, true],
    [{ time: 'Tue, 03 Mar 2026 10:00:00 GMT' }, false],
    [{ date: time }, false],
    [{ 'timestamp.seconds': T0 / 1000 }, false],
    [{ time: 'soon', timestamp: time }, false],
  ])('it reads the time of %j: %s', (record, isScanned) => {
    expect(outputsFor(record) !== undefined).toBe(isScanned);
  });
});
