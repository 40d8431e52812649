import { expect, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { meaningOfField } from '../../server/store/meaning.ts';
import { storeMeaning } from '../../server/store/migration/format-2.ts';
import {
  deviceColumn,
  fieldsOf,
  hasRole,
  isAccessLog,
  isAzure,
  roleColumn,
  statusColumn,
} from '../../shared/meaning.ts';
import { iso } from '../../shared/time.ts';
import { T0 } from '../support/lines.ts';
import { readAll } from '../support/reading.ts';
import { freshPlace, openStore, put, streamOf, valuesOf } from '../support/store.ts';

const answersOf = ({ columns }) => ({
  status: statusColumn(columns),
  requests: isAccessLog(columns),
  azure: isAzure(columns),
  device: deviceColumn(columns),
  client: hasRole(columns, 'client') && roleColumn(columns, 'client'),
  query: roleColumn(columns, 'query'),
  path: roleColumn(columns, 'path'),
});

const DEVICES = ['iothub_device_id', 'system.connectionDeviceId', 'sensor'];
const FIELDS = [
  ...DEVICES,
  'status',
  'http_status',
  'path',
  'client',
  'http_client',
  'http_query',
  'http_path',
  '_ResourceId',
  'sensors',
  'resourceIds',
];

test.each([0, 1, 2, 3, 4, 5])(
  'what fields mean is stored, whatever the order of commits and restarts (seed %d)',
  async (seed) => {
    const [random, place, seen] = [new Random(seed), freshPlace(), new Set()];
    let [store, isStandby] = [await openStore(place), false];
    for (const [step, field] of FIELDS.map((name) => [random.next(), name])
      .sort()
      .map(([, name]) => name)
      .entries()) {
      const declared = field.startsWith('http_') && random.chance(0.5) ? { [field]: 'text' } : undefined;
      await put(await store.stream('logs'), [{ time: T0, [field]: field.endsWith('status') ? 200 : 'a' }], {
        declared,
      });
      seen.add(field);
      isStandby ||= Boolean(declared?.http_client);
      if (step % 6 === 5) store = await store.close().then(() => openStore(place));

      const status = ['status', 'http_status'].find((name) => seen.has(name));
      const requests = status !== undefined && seen.has('path');
      expect(answersOf(await store.stream('logs')), [...seen].join()).toEqual({
        status,
        requests,
        azure: seen.has('_ResourceId'),
        device: requests ? undefined : DEVICES.find((name) => seen.has(name)),
        client: isStandby ? 'http_client' : seen.has('client') && 'client',
        query: 'query',
        path: 'path',
      });
    }
  },
);

async function storeRead(stream, records) {
  const { rows, declared } = readAll(
    records.map((record) => `${JSON.stringify({ time: iso(T0), ...record })}\n`).join(''),
  );
  await put(stream, rows, { declared });
}
const REQUEST = { method: 'GET', path: '/', status: 200, client: '192.0.2.1' };

test("an event's own field with a standby's name does not take the role from the other events", async () => {
  const stream = await streamOf();
  await storeRead(stream, [REQUEST]);
  await storeRead(stream, [{ ...REQUEST, http_client: 'okhttp' }]);
  expect(roleColumn(stream.columns, 'client')).toBe('client');
});

test("where a field has a role's name and means something else, the standby holds the role, for later requests too", async () => {
  const stream = await streamOf();
  await storeRead(stream, [{ ...REQUEST, client: 'android', remote_addr: '192.0.2.9' }]);
  await storeRead(stream, [{ ...REQUEST, client: undefined, remote_addr: '192.0.2.1' }]);
  expect(await valuesOf(stream, roleColumn(stream.columns, 'client'))).toEqual(['192.0.2.9', '192.0.2.1']);
});

test('a status that is a word holds no codes, and a column that was renamed has no role', async () => {
  const stream = await streamOf([{ time: T0, status: 1, Path: '/a', deviceId: 'a', meter_id: 'b' }]);
  await put(stream, [{ time: T0, path: '/b' }]);
  expect(answersOf(stream)).toMatchObject({ status: 'status', requests: false, device: 'deviceId' });
  await put(stream, [{ time: T0, status: 'open' }]);
  expect([statusColumn(stream.columns), roleColumn(stream.columns, 'status')]).toEqual([undefined, 'status']);
});

test('the fields to choose from are the columns that have values, and what is derived from them', async () => {
  const stream = await streamOf();
  const fields = () => fieldsOf(stream.columns).map(({ name, type, filled }) => filled && `${name} ${type}`);
  await put(stream, [{ time: T0, visitor: 1, client: 'a' }], { declared: { referrer: 'text' } });
  expect(fields().sort()).toEqual(['client text', 'visitor integer']);
  await put(stream, [{ time: T0, status: 200, path: '/' }]);
  expect(fields().slice(-2)).toEqual(['status_class text', 'static_file boolean']);
});

test('a store of format 2 goes on reading the standby that it read', async () => {
  const stream = await streamOf([{ time: T0, client: 'android', http_client: '192.0.2.9' }]);
  await storeMeaning(stream);
  expect(roleColumn(stream.columns, 'client')).toBe('http_client');
});

test('only whole names mean a device or a resource, and only numbers a status', () => {
  const withRole = (role, names) => names.filter((name) => meaningOfField(name, 'text')?.role === role);
  const devices = ['iothub_device_id', 'a.device_id', 'Meter-Name', 'station'];
  expect(
    withRole('device', [...devices, 'my_iothub_device_id', 'iothub_device_ids', 'deviceIdle', 'parameter']),
  ).toEqual(devices);
  expect(withRole('resource', ['resourceId', '_ResourceId', 'parentResourceId'])).toEqual([
    'resourceId',
    '_ResourceId',
  ]);
  expect([withRole('status', ['status']), withRole('client', ['http_client'])]).toEqual([[], []]);
});
