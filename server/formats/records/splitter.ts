import type { Encoding } from '../bytes/encoding.ts';

export const MAX_RECORD_BYTES = 1024 * 1024;

/** Where in a JSON record a splitter is. A depth of 0 is inside text that is no object. */
export type Nesting = { depth: number; quoted: boolean; escaped: boolean };

/** How far a splitter has come. It resumes from here when given the bytes from `offset` on. */
export type SplitState = {
  offset: number;
  /** The line that `offset` is in, from 1. */
  line: number;
  /** The record at `offset` began earlier and has been dealt with. */
  skipping: boolean;
  /** How deep in that record `offset` is, where records nest. */
  nesting?: Nesting;
};

export const START: SplitState = { offset: 0, line: 1, skipping: false };

export interface Receiver {
  record(text: string, line: number): void;
  /** Reads lines of `bytes` from `from` on for as long as they fit a layout. Returns where it stopped, and how many it read. */
  scan?(bytes: Buffer, from: number): [offset: number, lines: number];
  /** `start` is the beginning of a record that is passed over. */
  refuse(start: string, line: number, reason: string): void;
}

/** Cuts bytes into records, however the bytes themselves are cut. */
export interface Splitter {
  readonly state: SplitState;
  /** The last record, which has not ended yet. */
  readonly rest: string;
  /** `chunk` must be smaller than the longest record allowed. */
  push(chunk: Buffer): void;
  /** Hands on `rest` as a record. Whatever is later added to it is passed over. */
  flush(): void;
}

export type SplitterClass = new (encoding: Encoding, receiver: Receiver, from: SplitState) => Splitter;
