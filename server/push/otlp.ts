import protobuf from 'protobufjs';
import { otlpRecords } from '../formats/records/otlp.ts';
import { isObject, parseJson, writeJson } from '../formats/values/json.ts';
import { causeOf, Refused, UserError } from '../runtime/errors.ts';
import { tooLarge } from './body.ts';
import type { Receipt } from './keys.ts';

/** The field numbers of OTLP's logs and traces, version 1. */
const SCHEMA = `syntax = "proto3";
message AnyValue { oneof value { string stringValue = 1; bool boolValue = 2; int64 intValue = 3; double doubleValue = 4; Values arrayValue = 5; Pairs kvlistValue = 6; bytes bytesValue = 7; } }
message Values { repeated AnyValue values = 1; }
message Pair { string key = 1; AnyValue value = 2; }
message Pairs { repeated Pair values = 1; }
message Resource { repeated Pair attributes = 1; }
message Scope { string name = 1; string version = 2; }
message LogRecord { fixed64 timeUnixNano = 1; int32 severityNumber = 2; string severityText = 3; AnyValue body = 5; repeated Pair attributes = 6; fixed32 flags = 8; bytes traceId = 9; bytes spanId = 10; fixed64 observedTimeUnixNano = 11; string eventName = 12; }
message ScopeLogs { Scope scope = 1; repeated LogRecord logRecords = 2; }
message ResourceLogs { Resource resource = 1; repeated ScopeLogs scopeLogs = 2; }
message logs { repeated ResourceLogs resourceLogs = 1; }
message SpanEvent { fixed64 timeUnixNano = 1; string name = 2; repeated Pair attributes = 3; }
message SpanLink { bytes traceId = 1; bytes spanId = 2; string traceState = 3; repeated Pair attributes = 4; }
message SpanStatus { string message = 2; int32 code = 3; }
message Span { bytes traceId = 1; bytes spanId = 2; string traceState = 3; bytes parentSpanId = 4; string name = 5; int32 kind = 6; fixed64 startTimeUnixNano = 7; fixed64 endTimeUnixNano = 8; repeated Pair attributes = 9; repeated SpanEvent events = 11; repeated SpanLink links = 13; SpanStatus status = 15; fixed32 flags = 16; }
message ScopeSpans { Scope scope = 1; repeated Span spans = 2; }
message ResourceSpans { Resource resource = 1; repeated ScopeSpans scopeSpans = 2; }
message traces { repeated ResourceSpans resourceSpans = 1; }
message PartialSuccess { int64 rejected = 1; string errorMessage = 2; }
message Answer { PartialSuccess partialSuccess = 1; }
message Status { int32 code = 1; string message = 2; }`;

const { root } = protobuf.parse(SCHEMA, { keepCase: true });

export type OtlpSignal = 'logs' | 'traces';

/** OTLP's JSON has ids in hexadecimal, where protobuf's usual form is base64. */
const withHexIds = (key: string, value: unknown): unknown =>
  /^(trace|span|parentSpan)Id$/.test(key) && typeof value === 'string'
    ? Buffer.from(value, 'base64').toString('hex')
    : value;

/** An export request as lines of JSON, one for each log record or span. */
export function otlpLines(bytes: Buffer, signal: OtlpSignal, isJson: boolean, most: number): Buffer {
  let size = 0;
  /** Each line repeats its resource, so the lines can be far larger than the request. */
  function lineOf(record: unknown): string {
    const line = `${writeJson(record)}\n`;
    if ((size += line.length) > most) throw tooLarge(most, ' unpacked');
    return line;
  }
  try {
    const type = root.lookupType(signal);
    const request = isJson
      ? parseJson(bytes.toString() || '{}')
      : JSON.parse(
          JSON.stringify(type.toObject(type.decode(bytes), { longs: String, bytes: String }), withHexIds),
        );
    if (!isObject(request)) throw new Error('it is not an object');
    return Buffer.from((otlpRecords(request) ?? []).map(lineOf).join(''));
  } catch (error) {
    if (error instanceof Refused) throw error;
    throw new UserError(`The body is not an OTLP export of ${signal}: ${causeOf(error)}.`);
  }
}

const encoded = (type: string, value: object): Buffer =>
  Buffer.from(root.lookupType(type).encode(value).finish());

/** A full success has no `partialSuccess`. */
export function otlpAnswer(
  { rejected, reason: errorMessage }: Receipt,
  signal: OtlpSignal,
  isJson: boolean,
): Buffer | object {
  if (!isJson) return encoded('Answer', rejected > 0 ? { partialSuccess: { rejected, errorMessage } } : {});
  return rejected > 0
    ? {
        partialSuccess: {
          [signal === 'logs' ? 'rejectedLogRecords' : 'rejectedSpans']: String(rejected),
          errorMessage,
        },
      }
    : {};
}

export const otlpFailure = (message: string): Buffer => encoded('Status', { message });
