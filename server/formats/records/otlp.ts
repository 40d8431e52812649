import { isObject } from '../values/json.ts';
import { sharedBy } from './shared-fields.ts';

type Entity = Record<string, unknown>;

const listOf = (value: unknown): Entity[] => (Array.isArray(value) ? value.filter(isObject) : []);

/** OTLP wraps each value in an object that names its type, and writes 64-bit integers as strings. */
function plainValue(value: unknown): unknown {
  if (!isObject(value)) return value;
  if (isObject(value.kvlistValue)) return attributesOf(value.kvlistValue.values);
  if (isObject(value.arrayValue)) return listOf(value.arrayValue.values).map(plainValue);
  if (!/^-?\d{1,20}$/.test(String(value.intValue))) return Object.values(value)[0] ?? null;
  return Number.isSafeInteger(Number(value.intValue))
    ? Number(value.intValue)
    : BigInt(String(value.intValue));
}

const attributesOf = (list: unknown): Entity =>
  Object.fromEntries(listOf(list).map(({ key, value }) => [String(key), plainValue(value)]));

const SIGNALS = [
  ['resourceLogs', 'scopeLogs', 'logRecords'],
  ['resourceSpans', 'scopeSpans', 'spans'],
] as const;

/** Each log record or span of an OTLP export, with its resource and scope; nothing for any other object. */
export function otlpRecords(value: Entity): Entity[] | undefined {
  const [resources, scopes, records] = SIGNALS.find(([key]) => Array.isArray(value[key])) ?? [];
  if (!resources) return undefined;
  return listOf(value[resources]).flatMap((group) => {
    const scoped = listOf(group[scopes!]).map((one) => ({
      scope: one.scope ?? {},
      own: listOf(one[records!]),
    }));
    const resource = attributesOf((group.resource as Entity | undefined)?.attributes);
    sharedBy(
      resource,
      scoped.flatMap(({ own }) => own),
    );
    return scoped.flatMap(({ scope, own }) =>
      sharedBy(scope, own).map((record) => ({
        ...record,
        ...('body' in record && { body: plainValue(record.body) }),
        ...(records === 'spans' && {
          'otel.status': /^2$|ERROR/.test(String((record.status as Entity | undefined)?.code))
            ? 'error'
            : 'ok',
        }),
        // A span records an exception as one of its events.
        attributes: {
          ...attributesOf(listOf(record.events).find(({ name }) => name === 'exception')?.attributes),
          ...attributesOf(record.attributes),
        },
        resource,
        scope,
      })),
    );
  });
}
