import type { Interpretation } from '../../../../../shared/api/sources.ts';
import type { FieldType, Output } from '../../../layouts/field-types.ts';
import { extraColumn } from '../../../meaning/variables.ts';
import { evidenceOf } from '../../../meaning/evidence.ts';
import { inferRoles, observed, scaleOf, unknownUnit } from '../../../meaning/infer.ts';
import { outputFor } from '../../../meaning/meaning.ts';
import { CLIENT_NAMES, namesDuration } from '../../../meaning/names.ts';
import type { Slot } from '../../../meaning/schemas/schema.ts';
import { inOneCell, isOneToken, type Token } from '../../../records/tokens.ts';
import { parseDuration, scaleOfUnit } from '../../../values/durations.ts';
import { timeIn } from '../../../values/event-time.ts';
import { orNull } from '../../../values/request.ts';
import type { TimeSettings } from '../../../values/settings.ts';
import {
  isAddress,
  isAgent,
  isHostName,
  isLooseTarget,
  isMethod,
  isPath,
  isProtocol,
  isPublic,
  isRequestLine,
  isStatus,
  isTarget,
  isUrl,
  isWhole,
  mostly,
  varies,
  wordsOf,
} from '../../../values/shapes.ts';

/** The tokens at one index, across lines that have the same literals. */
interface TokenColumn {
  index: number;
  label?: string;
  values: string[];
  /** Empty in every line, as between the two marks of `||`. */
  isGap: boolean;
  outputs: Output[];
}

export type Assigned = { names: string[]; outputs: Output[][]; unclear: Interpretation['unclear'] };

const ESCAPED: Partial<Record<Slot, FieldType>> = {
  referrer: 'text',
  agent: 'text',
  user: 'user',
  host: 'virtualHost',
};

/** Few responses have under 100 bytes, and most requests take under 100 ms. */
const isMostlySmall = (values: string[]): boolean =>
  values.filter((text) => +text < 100).length > values.length / 2;

const isScriptFile = (text: string): boolean => /^\/(var|srv|home|usr|opt|app|www|data)\/.*\.php$/.test(text);

/** Gives each place of a request's line its role, by its values, its label and its neighbours. */
class Assigner {
  readonly unclear: (() => Interpretation['unclear'][number])[] = [];
  readonly taken = new Map<Slot | 'time', TokenColumn>();

  constructor(
    private readonly places: TokenColumn[],
    private readonly literals: string[],
    private readonly settings: TimeSettings,
    private readonly nameOf: (place: TokenColumn) => string,
  ) {}

  /** False if the lines are not requests with a time. */
  run(lines: Token[][]): boolean {
    const isTime = (text: string) => timeIn(inOneCell(text), this.settings) !== undefined;
    const clocks = this.free((text) => /\d:\d\d/.test(text) && isTime(text));
    // Where a logger puts its own time before the request's, the request's is the one that has a zone, or is in brackets.
    const time =
      clocks.find(({ values }) => /^\d\d\/\w+\/\d{4}:\S+ [+-]\d{4}$/.test(values[0]!)) ??
      clocks.find(({ values }) => /:\d\d\S{0,20}(Z| ?[+-]\d\d:?\d\d)$/.test(values[0]!)) ??
      clocks[0] ??
      this.free((text) => /^1\d{9}/.test(text) && isTime(text))[0];
    if (!time) return false;
    const type =
      inOneCell(time.values[0]!) !== time.values[0]
        ? 'twoCellTime'
        : time.values.every(isOneToken)
          ? 'tokenTime'
          : 'anyTime';
    time.outputs.push({ type, column: 'time' });
    this.taken.set('time', time);
    if (!this.settings.dateOrder && /^\d\d\/\d\d\/\d\d\b/.test(time.values[0]!))
      this.unclear.push(() => ({
        problem: `the year is taken to come last in “${time.values[0]}”, which is a guess`,
        setting: 'dateOrder: dmy  # or mdy; a year of two digits cannot come first',
      }));
    this.byLabel(lines);
    const target = this.findTarget() ?? this.findEmptyTarget();
    const status = target && this.findStatus(target);
    if (!target || !(status || this.taken.has('request'))) return false;
    this.findDuration();
    if (status && this.isHeadlessIis(status))
      this.unclear.push(() => ({
        problem:
          'it looks like an IIS log without its #Fields line, so the numbers after the status cannot be told apart',
        setting: 'put that line back at the top',
      }));
    else {
      if (status) this.findSize(status);
      this.findDistantSize(status ?? target);
    }
    this.findCaller();
    this.findPage();
    const bare = this.free(isWhole).find(({ values, label }) => !label && varies(values));
    if (bare && !this.taken.has('duration')) this.unclear.push(() => unknownUnit(this.nameOf(bare)));
    return true;
  }

  private free(test: (text: string) => boolean): TokenColumn[] {
    return this.places.filter(({ outputs, values }) => outputs.length === 0 && mostly(values, test));
  }

  private take(slot: Slot, place: TokenColumn | undefined, scale?: number): TokenColumn | undefined {
    if (!place || this.taken.has(slot)) return this.taken.get(slot);
    const output = outputFor(slot, scale, mostly(place.values, isLooseTarget));
    place.outputs.push({ ...output, type: ESCAPED[slot] ?? output.type });
    this.taken.set(slot, place);
    return place;
  }

  /** The word after a value, if it is the same in every line. */
  private wordAfter({ index }: TokenColumn): string {
    const { values = [] } = this.places[index + 1] ?? {};
    return this.literals[index + 1] === ' ' && !varies(values) ? (values[0] ?? '') : '';
  }

  private byLabel(lines: Token[][]): void {
    // LTSV calls the client `host`, as Apache does. Beside another labelled address, it is the server.
    const isAlone = this.free(isAddress).every(
      ({ label }) => !label || label === 'host' || /forward|xff|upstream/i.test(label),
    );
    const nameOf = (label: string, text: string) =>
      label === 'host' && isAlone && isAddress(text) ? 'remote_host' : label;
    const records = lines.map((tokens) =>
      Object.fromEntries(tokens.flatMap(({ label, text }) => (label ? [[nameOf(label, text), text]] : []))),
    );
    const names = [...new Set(records.flatMap(Object.keys))];
    const fields = names.map((name) =>
      observed(name, evidenceOf(records.map((record) => record[name] ?? null))),
    );
    const { slots } = inferRoles(fields, true);
    // A line's only labelled address need not be the client's, as the line has others without a label.
    const hasBareAddress = this.free(isAddress).some(({ label }) => !label);
    if (hasBareAddress && !CLIENT_NAMES.some((name) => name.test(wordsOf(slots.client?.field ?? ''))))
      delete slots.client;
    for (const [slot, { field, scale }] of Object.entries(slots))
      this.take(
        slot as Slot,
        this.places.find(
          ({ label, outputs, values }) =>
            label && nameOf(label, values[0] ?? '') === field && outputs.length === 0,
        ),
        scale,
      );
  }

  private findTarget(): TokenColumn | undefined {
    const request = this.take('request', this.free(isRequestLine)[0]);
    if (request) return this.besideScript(request);
    const method = this.take('method', this.free((text) => isMethod(text) && text === text.toUpperCase())[0]);
    const all = this.free(isTarget);
    const targets = all.some(({ values }) => !mostly(values, isScriptFile))
      ? all.filter(({ values }) => !mostly(values, isScriptFile))
      : all;
    const next = targets.find(({ index }) => index === (method?.index ?? NaN) + 1);
    const target = this.take(
      'path',
      // Of two addresses, the one that is sometimes missing is the referrer.
      next ??
        targets.find(({ values }) => mostly(values, isPath)) ??
        targets.sort((a, b) => b.values.length - a.values.length)[0],
    );
    this.take('protocol', this.free(isProtocol)[0]);
    this.take(
      'query',
      this.free((text) => /^\?|^[\w.%[\]-]+=/.test(text)).find(
        ({ index, label }) => !label && index === (target?.index ?? NaN) + 1,
      ),
    );
    return target;
  }

  /** PHP-FPM logs the script that ran as the request. The address that was asked for is elsewhere in the line, if anywhere. */
  private besideScript(request: TokenColumn): TokenColumn {
    const fronted = request.values.filter((text) => /^\w+ [^\s?]*\/(index|app)\.php(\?\S*)?$/.test(text));
    if (fronted.length === 0 || !mostly(request.values, (text) => /\.php(\?|$)/.test(text))) return request;
    const asked =
      this.free((text) => isPath(text) && !isScriptFile(text)).find(({ index }) => index > request.index) ??
      this.free((text) => isPath(text) && !isScriptFile(text))[0];
    if (this.take('path', asked) && asked) asked.outputs[0]!.order = 1;
    else if (fronted.length === request.values.length)
      this.unclear.push(() => ({
        problem:
          'every request is for one script, as PHP-FPM logs them, so the paths are not those that were asked for',
        setting: 'add %{REQUEST_URI}e to its access.format',
        role: 'path',
      }));
    return request;
  }

  /** A request that a server could not parse has `"-"` for its target. It counts if the line names its client. */
  private findEmptyTarget(): TokenColumn | undefined {
    const empty = this.places.find(
      ({ index, values, label }) => values.length === 0 && !label && this.literals[index]!.endsWith('"'),
    );
    return this.taken.has('client') ? this.take('path', empty) : undefined;
  }

  /** Of several places that hold codes, the first after the target; failing that, the last before it. */
  private findStatus(target: TokenColumn): TokenColumn | undefined {
    const codes = this.free(isStatus).filter(
      (place) => !place.label && !scaleOfUnit(this.wordAfter(place)) && this.wordAfter(place) !== 'bytes',
    );
    const likely = codes.some(({ values }) => varies(values))
      ? codes.filter(({ values }) => varies(values) || values[0] === '200')
      : codes;
    return this.take('status', likely.find(({ index }) => index > target.index) ?? likely.at(-1));
  }

  private findDuration(): void {
    const isNumber = (text: string) => /^\d{1,9}(\.\d+)?$/.test(text);
    const unlabelled = (test: (text: string) => boolean) => this.free(test).filter(({ label }) => !label);
    const worded = this.free(isNumber).find(
      (place) => scaleOfUnit(this.wordAfter(place)) && (!place.label || namesDuration(place.label)),
    );
    this.take('duration', worded, worded && scaleOfUnit(this.wordAfter(worded)));
    this.take('duration', unlabelled((text) => parseDuration(text) !== undefined)[0]);
    const unitBefore = ({ index }: TokenColumn) => {
      const { values = [] } = this.places[index - 1] ?? {};
      return varies(values) || !/sec/i.test(values[0] ?? '') ? undefined : scaleOfUnit(values[0]!);
    };
    const announced = unlabelled(isNumber).find((place) => unitBefore(place) && place.values[0]!.length < 9);
    this.take('duration', announced, announced && unitBefore(announced));
    // A request takes at least as long as its upstream, so of two such numbers it is the greater.
    const [first, second] = unlabelled((text) => /^\d{1,6}\.\d{3}$/.test(text));
    const isLonger =
      second &&
      first!.values.length <= second.values.length &&
      (first!.values.length < second.values.length ||
        first!.values.every((text, at) => +text <= +second.values[at]!)) &&
      first!.values.join() !== second.values.join();
    this.take('duration', isLonger ? second : first, 1000);
    // A comma is a decimal mark, and not one of thousands, where a number has only a zero before it.
    const withComma = unlabelled((text) => /^\d{1,6},\d{3}$/.test(text));
    this.take(
      'duration',
      withComma.find(({ values }) => values.some((text) => text.startsWith('0,'))),
      1000,
    );
    this.take(
      'duration',
      unlabelled(isNumber).find(({ values }) => scaleOf(observed('', evidenceOf(values))) === 1000),
      1000,
    );
  }

  /** IIS writes a small substatus after the status, where other servers write the size. */
  private isHeadlessIis({ index }: TokenColumn): boolean {
    const [time, next] = [this.places[0]!.values[0] ?? '', this.places[index + 1]];
    return (
      /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d$/.test(time) &&
      !this.taken.has('request') &&
      this.places.length > index + 2 &&
      mostly(next!.values, (text) => text === '0')
    );
  }

  private findSize(status: TokenColumn): void {
    const sizes = this.free(isWhole).filter(({ label }) => !label);
    this.take(
      'bytes',
      sizes.find(
        (place) =>
          /^(bytes|B)$/.test(this.wordAfter(place)) && place.index > (this.taken.get('path') ?? status).index,
      ),
    );
    this.take('bytes', this.free((text) => /^\d+ ?B$/i.test(text))[0]);
    const isSize = (place: TokenColumn | undefined) =>
      place &&
      !place.label &&
      place.outputs.length === 0 &&
      (place.values.length === 0 || mostly(place.values, isWhole));
    const [first, second] = this.places.slice(status.index + 1).filter(({ isGap }) => !isGap);
    if (this.taken.has('bytes') || !isSize(first)) return;
    // The size follows the status in every common layout. A number that never changes, before one that does, is likelier the request's.
    const contested =
      isSize(second) &&
      varies(second!.values) &&
      !varies(first!.values) &&
      (first!.values.length >= 3 || second!.values.length >= 20);
    if (!contested) return void this.take('bytes', first);
    this.unclear.push(() => ({
      problem: `either “${this.nameOf(first!)}” or “${this.nameOf(second!)}” may be the size of the response`,
      setting: `roles: { bytes: ${this.nameOf(second!)} }`,
      role: 'bytes',
    }));
  }

  /** Layouts log a size far more often than any other bare number, so the first that varies is taken, as a guess. */
  private findDistantSize(after: TokenColumn): void {
    if (this.taken.has('bytes') || this.unclear.length > 0) return;
    // With no status found, three digits may be a code that is not a registered one.
    if (!this.taken.has('status') && this.free((text) => /^\d{3}$/.test(text)).length > 0) return;
    const size = this.free(isWhole).find(
      ({ label, index, values }) =>
        !label && index > after.index && varies(values) && values[0]!.length < 10 && !isMostlySmall(values),
    );
    if (!this.take('bytes', size)) return;
    this.unclear.push(() => ({
      problem: `field ${size!.index + 1} is taken for the size of the response, which is a guess`,
      setting: 'roles: { bytes: off }',
      role: 'bytes',
    }));
  }

  /** An address that never varies is the proxy's or the server's, if another does. */
  private findCaller(): void {
    const time = this.taken.get('time')!;
    // In the common log format, the client and two more fields come just before the time.
    const isCommon =
      time.index >= 3 &&
      (this.literals[time.index] === ' [' ||
        (this.literals[time.index] === ' ' && this.places[time.index - 2]!.values.length === 0)) &&
      this.places[time.index - 2]!.values.length + this.places[time.index - 1]!.values.length <=
        2 * time.values.length;
    const isListening = (text: string) => /[^:]:(80|443|8080|8443)$/.test(text);
    const all = this.free(isAddress).filter(
      ({ label, values }) => !label && !(/\./.test(values[0]!) && mostly(values, isListening)),
    );
    const leading = all.filter(({ index }) => index < time.index);
    const candidates = isCommon && leading.length > 0 ? leading : all;
    const isVisitors = ({ values }: TokenColumn) => varies(values) && mostly(values, isPublic);
    // A client's port is another for each connection, and a server's is not.
    const hasOwnPorts = ({ values }: TokenColumn) =>
      values.length > 1 &&
      mostly(values, (text) => /\.\d+:\d{5}$/.test(text)) &&
      new Set(values).size > 0.8 * values.length;
    const best =
      candidates.find(isVisitors) ??
      candidates.find(hasOwnPorts) ??
      candidates.find(({ values }) => varies(values)) ??
      (isCommon ? candidates.at(-1) : candidates.find(({ values }) => mostly(values, isPublic))) ??
      candidates[0];
    const named = isCommon && leading.length === 0 ? this.places[time.index - 3] : undefined;
    const client = this.take('client', named?.outputs.length === 0 ? named : best);
    if (
      isCommon &&
      client &&
      client.index < time.index - 2 &&
      this.places[time.index - 1]!.outputs.length === 0 &&
      !mostly(this.places[time.index - 1]!.values, isWhole)
    )
      this.take('user', this.places[time.index - 1]);
    if (isCommon && client?.index === 1 && time.index === 4)
      this.take(
        'host',
        this.free(() => true).find(({ index }) => index === 0),
      );
    const forwarded =
      client && !client.values.some(isPublic) && all.find((place) => place !== client && isVisitors(place));
    if (forwarded)
      this.unclear.push(() => ({
        problem: `the client is a private address, as a proxy's is, and “${this.nameOf(forwarded)}” may be the visitor's`,
        setting: `roles: { client: ${this.nameOf(forwarded)} }`,
        role: 'client',
      }));
  }

  private findPage(): void {
    const unlabelled = (test: (text: string) => boolean) => this.free(test).filter(({ label }) => !label);
    const isQuoted = (place: TokenColumn | undefined) =>
      place?.outputs.length === 0 && !place.label && /["']$/.test(this.literals[place.index]!);
    const agents = unlabelled(isAgent);
    const agent = this.take(
      'agent',
      agents.find(({ values }) => values.some((text) => text.startsWith('Mozilla/'))) ??
        agents.find(isQuoted) ??
        agents.at(-1),
    );
    const isSite = (text: string) => /^https?:\/\/[^/\d][^/]*$/.test(text);
    const { index: target } = this.taken.get('request') ?? this.taken.get('path')!;
    this.take(
      'host',
      unlabelled(isSite).find(({ index }) => index < target),
    );
    const before = agent && this.places[agent.index - 1];
    this.take(
      'referrer',
      isQuoted(before) &&
        (before!.values.length === 0 || mostly(before!.values, (text) => text.includes('://')))
        ? before
        : undefined,
    );
    this.take(
      'referrer',
      unlabelled(isUrl).find(
        ({ values }) => !mostly(values, (text) => /^https?:\/\/[\d.]+(:\d+)?\/?$/.test(text)),
      ),
    );
    this.take(
      'host',
      unlabelled(
        (text) => isHostName(text) && !/\.(html?|php|js|css|png|jpe?g|go|py|rb|java|log|access)$/i.test(text),
      )[0],
    );
  }
}

/**
 * What each place in `lines`, which have the same `literals`, fills. Nothing unless they are requests. A place with no
 * role is named by its label or its number, unless `names` has the name that an earlier release gave it.
 */
export function assignRoles(
  lines: Token[][],
  literals: string[],
  settings: TimeSettings,
  names: (string | undefined)[] = [],
): Assigned | undefined {
  const places = lines[0]!.map(({ label }, index): TokenColumn => ({
    index,
    label,
    values: lines.flatMap((tokens) => orNull(tokens[index]!.text) ?? []),
    isGap: lines.every((tokens) => tokens[index]!.text === ''),
    outputs: [],
  }));
  const nameOf = ({ index, label }: TokenColumn) =>
    names[index] ?? (label ? extraColumn(label.replace(/\W+/g, '_')) : `field_${index + 1}`);
  const assigner = new Assigner(places, literals, settings, nameOf);
  if (!assigner.run(lines)) return undefined;
  const slotOf = (place: TokenColumn) => [...assigner.taken].find(([, taken]) => taken === place)?.[0];
  return {
    names: places.map((place) => place.label ?? slotOf(place) ?? nameOf(place)),
    outputs: places.map((place) => [
      ...place.outputs,
      ...(place.outputs.length === 0 || names[place.index]
        ? [{ type: 'extra' as const, column: nameOf(place) }]
        : []),
    ]),
    unclear: assigner.unclear.map((make) => make()),
  };
}
