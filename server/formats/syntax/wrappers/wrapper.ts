import type { SplitterClass } from '../../records/splitter.ts';
import type { Outer } from '../format.ts';

/** The line inside a wrapper, and what the wrapper says about it. */
export interface Unwrapped extends Outer {
  text: string;
  /** Whether the line goes on in the next one of the same `channel`, such as standard error. */
  partial?: boolean;
  channel?: string;
  /** Whether it was inside more than one wrapper. */
  isNested?: boolean;
}

/** What a container runtime, the system's log or a shipper puts around each line. */
export interface Wrapper {
  peel(line: string): Unwrapped | undefined;
  /** Whether these first lines of an input are wrapped so, if it takes more than that some of them can be peeled. */
  isAround?(lines: string[]): boolean;
  /** For records that are not lines. */
  Splitter?: SplitterClass;
}

export const ISO = String.raw`\d{4}-\d\d-\d\dT[\d:.]{8,20}(?:Z|[+-][\d:]{4,5})`;

/** Peels the lines that begin with a match of `pattern`. */
export function prefixed(
  pattern: RegExp,
  more: (match: RegExpExecArray) => Omit<Unwrapped, 'text'>,
): Wrapper['peel'] {
  return (line) => {
    const match = pattern.exec(line);
    return match ? { text: line.slice(match[0].length), ...more(match) } : undefined;
  };
}
