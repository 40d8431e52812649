import type { ColumnType } from '../../../shared/columns.ts';
import { BUCKET_BIAS, BUCKET_RATIO } from '../../../shared/stats.ts';
import type { Dialect } from '../query/dialect.ts';

export const SQL_TYPES: Record<ColumnType, string> = {
  timestamp: "DateTime64(3, 'UTC')",
  boolean: 'Bool',
  integer: 'Int64',
  long: 'Int64',
  double: 'Float64',
  text: 'String',
};

const LABELS = { minute: '%F %R', hour: '%F %H:00', day: '%F', week: '%F', month: '%Y-%m', year: '%Y' };

const escaped = (text: string, mark: string): string =>
  mark +
  text.toWellFormed().replaceAll('\\', '\\\\').replaceAll(mark, `\\${mark}`).replaceAll('\0', '\\0') +
  mark;

export const quoted = (name: string): string => escaped(name, '"');
export const literal = (text: string): string => escaped(text, "'");
export const instant = (time: number): string =>
  `fromUnixTimestamp64Milli(toInt64(${Math.round(time)}), 'UTC')`;

export function asText(expression: string, type: ColumnType): string {
  if (type === 'timestamp') return `concat(replaceOne(toString(${expression}), ' ', 'T'), 'Z')`;
  return type === 'text' ? expression : `toString(${expression})`;
}

const bucketOf = (number: string): string =>
  `toInt32(sign(${number}) * (round(log(abs(${number}) + (${number} = 0)) / log(${BUCKET_RATIO})) + ${BUCKET_BIAS}))`;

export const CLICKHOUSE: Dialect = {
  quoted,
  literal,
  instant,
  asText,
  // A bare name would mean any alias that is spelt like it.
  column: ({ name }) => `events.${quoted(name)}`,
  nothing: 'CAST(NULL AS Nullable(String))',
  parse(text, type) {
    if (type === 'timestamp') return `parseDateTime64BestEffortOrNull(${text}, 3, 'UTC')`;
    if (type === 'boolean') return `if(lower(${text}) IN ('true', 'false'), lower(${text}) = 'true', NULL)`;
    return type === 'text' ? text : `to${SQL_TYPES[type]}OrNull(${text})`;
  },
  asNumber(expression, type) {
    if (type === 'timestamp') return 'CAST(NULL AS Nullable(Float64))';
    if (type !== 'text') return `toFloat64(${expression})`;
    return `if(isFinite(toFloat64OrNull(${expression})), toFloat64OrNull(${expression}), NULL)`;
  },
  statusClass: (status) => `concat(toString(intDiv(${status}, 100)), 'xx')`,
  isAmong: (text, values) => (values.length > 0 ? `${text} IN (${values.map(literal)})` : 'FALSE'),
  contains: (text, needle) => `positionCaseInsensitiveUTF8(${text}, ${needle}) > 0`,
  matches: (text, pattern) => `toBool(match(lower(${text}), ${pattern}))`,
  startsWith: (text, start) => `startsWith(${text}, ${start})`,
  inMilliseconds: (time) => `toUnixTimestamp64Milli(${time})`,
  startOf: (time, period) =>
    `toUnixTimestamp64Milli(toDateTime64(date_trunc('${period}', fromUnixTimestamp64Milli(toInt64(${time}), 'UTC')), 3, 'UTC'))`,
  lookUp: (key, pairs) =>
    `nullIf(transform(${key}, [${pairs.map(([one]) => literal(one))}], [${pairs.map(([, value]) => literal(value))}], ''), '')`,
  cast: (expression, type) => `CAST((${expression}) AS Nullable(${SQL_TYPES[type]}))`,
  attempt: (expression) => expression,
  inSteps([first, ...rest]) {
    const earlier = (index: number) => `tupleElement(__steps, ${index + 1})`;
    const all = rest.reduce(
      (sql, step) => `arrayMap(__steps -> tupleConcat(__steps, tuple(${step(earlier)})), ${sql})`,
      `[tuple(${first!(earlier)})]`,
    );
    return `tupleElement(${all}[1], ${rest.length + 1})`;
  },
  latest: (number, time) =>
    `maxIf([toFloat64(assumeNotNull(${time})), toFloat64(assumeNotNull(${number}))], ${number} IS NOT NULL)`,
  isMatch: (text, pattern) => `match(${text}, ${pattern})`,
  extract: (text, pattern) => `nullIf(extract(lower(${text}), ${pattern}), '')`,
  mapSegments: (path, expression) =>
    `if(${path} IS NULL, NULL, arrayStringConcat(arrayMap(segment -> ${expression}, splitByChar('/', splitByChar('?', ifNull(${path}, ''))[1])), '/'))`,
  clip: (text, length) =>
    `if(lengthUTF8(${text}) > ${length}, concat(leftUTF8(${text}, ${length}), '…'), ${text})`,
  without: (text, pattern) => `replaceRegexpAll(${text}, ${pattern}, '')`,
  hash: (text) => `bitShiftRight(cityHash64(${text}), 12)`,
  // Just short of the share, which makes it the nearest rank.
  percentile: (number, percent) => `quantileExact(${percent / 100} - 1e-12)(${number})`,
  sha256: (text) => `lower(hex(SHA256(${text})))`,
  bucket: bucketOf,
  histogram: (number) => `sumMapIf(map(${bucketOf(`ifNull(${number}, 0)`)}, 1.), ${number} IS NOT NULL)`,
  list: (value) => `groupArray(${value})`,
  unnest: (table, items) =>
    `${table} ARRAY JOIN ${Object.entries(items).map(([item, list]) => `${list} AS ${item}`)}`,
  smallest: (value, count) => `arraySlice(arraySort(groupUniqArray(${value})), 1, ${count})`,

  milliseconds: 'toUnixTimestamp64Milli(__time)',
  jsonRow: (items) => `toJSONString(tuple(${items}))`,
  materialises: false,
  period({ period, zone }) {
    const local = zone === 'UTC' ? 'events.time' : `toTimeZone(events.time, ${literal(zone)})`;
    return `formatDateTime(${period === 'week' ? `toMonday(${local})` : local}, '${LABELS[period]}')`;
  },
};
