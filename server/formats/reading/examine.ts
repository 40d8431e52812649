import type { Interpretation } from '../../../shared/api/sources.ts';
import { CHUNK } from '../bytes/buffers.ts';
import { decode, detectEncoding } from '../bytes/encoding.ts';
import type { Format } from '../syntax/format.ts';
import type { ParseSettings } from '../values/settings.ts';
import type { Contents } from './contents.ts';
import { interpret } from './describe.ts';
import { detect, type Activity, type Detected, type Undetected } from './detect.ts';
import { areOwnLog, hasBothParts, partOf, runtimeOf, type Part } from './parts.ts';

/** One way to read an input. */
export interface Reading extends Detected {
  contents: Contents;
  interpretations?: Interpretation[];
}

export interface Examined extends Reading {
  /** Where it holds both requests and messages: how to read each by itself. */
  parts?: Record<Part, Reading>;
  /** For a container's log that has only requests so far: the format of the messages that may come among them. */
  laterMessages?: string;
  /** Whether the order of day and month is a guess, which a later line may settle. */
  guessesDateOrder?: boolean;
}

/** Like `detect`, with what the input holds. */
export function examine(
  bytes: Buffer,
  formats: Format[],
  settings: ParseSettings,
  activity?: Activity,
): Examined | Undetected | undefined {
  const named = (name: string) => formats.find((format) => format.name === name)!;
  const described = (found: Detected): Reading => ({
    ...found,
    ...interpret(named(found.format), found.start, bytes, settings),
  });
  const whole = detect(bytes, formats, settings, activity);
  if (whole?.format === undefined) return whole;
  const head = decode(bytes.subarray(0, CHUNK), detectEncoding(bytes));
  const format = named(whole.format);
  const guessesDateOrder = !settings.dateOrder && format.guessesDateOrder?.(head);
  const found = { ...described(whole), ...(guessesDateOrder && { guessesDateOrder }) };
  if (format.given || format.Splitter || format.name === 'jsonl') return found;
  if (!hasBothParts(head)) {
    const runtime = found.contents === 'requests' && partOf(head) === 'requests' && runtimeOf(format.name);
    return runtime ? { ...found, laterMessages: `app in ${runtime}` } : found;
  }

  const messages = detect(bytes, formats, settings, activity ?? 'growing', 'messages');
  if (messages?.format === undefined || !areOwnLog(messages.format, head)) return found;
  const requests = detect(bytes, formats, settings, activity ?? 'growing', 'requests');
  // An application that logs its requests through its logger has one log.
  if (requests?.format === undefined || (found.contents === 'app' && /^inferred/.test(requests.format)))
    return found;
  const parts = { requests: described(requests), messages: described(messages) };
  return parts.requests.contents === 'requests' ? { ...found, parts } : found;
}
