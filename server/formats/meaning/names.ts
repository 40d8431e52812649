// What fields with each role are called. The patterns are for a name's words, as `wordsOf` gives them.
import { wordsOf } from '../values/shapes.ts';
import type { Trait } from './evidence.ts';
import type { Slot } from './schemas/schema.ts';

/** Names of things that belong to another hop, or to the other direction. */
const OTHER_HOP =
  /\b(upstream|backend|origin(?! path)|target|proxy|downstream local|local|dest|destination|dst|dependency|sub|win32|cache|ssl|tls)\b/;
const INBOUND = /\b(received|recv|rcvd|in|cs|req|request|upload|headers? size|billed)\b/;

interface Rule {
  /** Patterns for the field's words, the surest first. */
  names: RegExp[];
  not?: RegExp;
  /** What most of its values must look like. */
  trait?: Trait;
  /** Whether the values alone are proof enough, once the event is known to be a request. */
  byShape?: boolean;
}

export const RULES: Partial<Record<Slot, Rule>> = {
  status: {
    names: [
      /^status$/,
      /\b(status ?code|http status|response status|response code|http code|res status|sc status)$/,
      /\bstatus$/,
      /\b(result code|return code|code|response|resp|sc|result signature|result description|result)$/,
    ],
    not: OTHER_HOP,
    trait: 'status',
  },
  method: { names: [/\b(method|verb)$/], not: OTHER_HOP, trait: 'method', byShape: true },
  request: { names: [/\b(request|request line|req)$/], not: OTHER_HOP, trait: 'requestLine', byShape: true },
  path: {
    names: [
      /^path$/,
      /\b(request|req|original|http) (uri|url|path|target)$|\burl (original|path)$/,
      /\b(uri|url|path|pathname|uri stem|url full)$/,
      /\b(request|endpoint|resource|page|route)$/,
    ],
    not: /\b(upstream|backend|origin(?! path)|proxy|referr?er|redirect|location|file|source|log|callback|avatar|image|code)\b/,
    trait: 'target',
  },
  query: {
    names: [/\b(query|query str(ing)?|querystring|args|qs)$/],
    trait: 'query',
  },
  protocol: { names: [/\b(protocol|proto|version)$/], not: OTHER_HOP, trait: 'protocol', byShape: true },
  bytes: {
    names: [
      /^bytes$/,
      /\b(body bytes|response (body |byte )?(size|bytes|length|len)|(res|resp) (size|bytes|length))( sents?)?$/,
      /\b(bytes (sent|out|written)|(sent|out|sc) bytes|size sent|tx|written)$/,
      /\b(content length|bytes|size|length|len)$/,
    ],
    not: new RegExp(
      `${OTHER_HOP.source}|^(?!.*\\b(response|res|resp)\\b).*${INBOUND.source}(?<!http request)|\\brequest body|\\b(page|batch|pool|queue|file) size|\\b(mem|memory|heap|alloc\\w*|rss|disk|db|redis)\\b`,
    ),
    trait: 'whole',
  },
  host: {
    names: [
      /\b(http host|headers host|authority|request host|vhost|virtual host|url domain|server address|cs host)$/,
      /^host$/,
      /\b(domain|server name|http host ?name|properties host(?: name)?|request hostname|req host(name)?)$/,
    ],
    not: OTHER_HOP,
    trait: 'host',
  },
  user: { names: [/^(remote user|user|user ?name|auth user)$/] },
  referrer: { names: [/\brefer(r?er)?$/, /^ref$/], trait: 'link' },
  agent: {
    names: [/\buser ?agent( original| header)?$/, /\bua$/, /\b(agent|browser)$/],
    not: /^(agent|elastic) /,
    trait: 'name',
  },
  outcome: {
    names: [
      /^(is )?(request )?(success|succeeded|ok)$/,
      /^(level|lvl|l|log level|severity|severity text|level ?name|loglevel)$/,
      /^(result|result type|outcome|event outcome|status)$/,
      /\b(success|level|severity|result|outcome|status)$/,
    ],
    trait: 'outcome',
  },
};

export const CLIENT_NAMES = [
  /\b(client|cli|caller|visitor|real|connecting|true client)\b/,
  /\b(remote|source|src|peer|c ip|orig h)\b/,
  /\b(forwarded|fwd|xff)\b/,
  /\b(ip|addr|address)\b/,
];
export const NOT_CLIENT =
  /\b(upstream|backend|origin|target|local|dest|destination|dst|server|host ip|s ip|edge|node|pod)\b/;
export const DURATION_NAMES = [
  /^request time$/,
  /^(duration|dur|elapsed|latency|took|rt|reqtime|service|(request|response|total) (time|latency|duration)|time taken)( \w+)?$/,
  /\b(duration|elapsed|latency|took|time ?taken|(request|response|resp|req|total|process|processing|execution|exec|serve|run|turn around) ?time)( in)?( (\w?s|\w*sec(ond)?s?|millis|micros|nanos))?$/,
  /^(time( \w?s| \w*sec(ond)?s?)?|ms)$|\b(time to response|total [mun]s)$/,
];
export const NOT_DURATION =
  /\b(upstream|backend|integration|origin|target|proxy|connect|queue|db|sql|view|ttl|cache|first byte|video|song|track|call|session)\b/;
export const TIME_NAMES =
  /\b(time|timestamp|date|datetime|ts|t|stamp|epoch|when|at|on|started|start|logged|received|published|created|generated)( (\w?s|\w*sec(ond)?s?|millis|micros|nanos|epoch|utc|gmt|local|string|derived|iso ?\d*|unix( \w+)?))?$/;
export const NOT_TIME =
  /\b(birth|dob|expir\w+|due|until|next|last|previous|deadline|valid|scheduled|user|account|joined|updated|modified|end)\b/;

export const TIME_OF_CHANGE = /^(last )?(changed|updated?|modified|reported|seen)( \w+)?$/;

export const namesDuration = (name: string): boolean =>
  !NOT_DURATION.test(wordsOf(name)) && DURATION_NAMES.some((pattern) => pattern.test(wordsOf(name)));

/** Times of what was done with an event later, the nearest to the event first. */
export const LATER_TIMES = [/\b(enqueued|ingest\w*|observed)\b/, /\bprocess(ed|ing)\b/];

/** Fields that a logger writes beside its level. */
export const LOGGER_NAMES = /^(msg|message|mt?|pid|err|logger)$/;
