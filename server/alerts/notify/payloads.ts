import type { Episode } from '../../../shared/alerts.ts';
import { printable } from '../../runtime/text.ts';
import type { Json } from '../../../shared/columns.ts';
import { iso, MINUTE } from '../../../shared/time.ts';

export interface AlertEvent {
  event: 'raised' | 'resolved' | 'test';
  episode: Episode;
}

const ZERO_WIDTH_SPACE = '\u200b';

/**
 * A path or a host is chosen by whoever sends the request. Chat programs make links and mentions even of plain text,
 * so whatever could begin one is broken by a character that does not show.
 */
const inert = (text: string): string =>
  printable(text)
    .replace(/[@#<[\]{]|:(?=\S)|\.(?=\p{L})/gu, `$&${ZERO_WIDTH_SPACE}`)
    .slice(0, 2000);

function headline({ event, episode: { severity, stream } }: AlertEvent): string {
  const state = event === 'raised' ? severity : event;
  return `${{ critical: '🔴 Critical', warning: '🟠 Warning', resolved: '✅ Resolved', test: 'Test' }[state]}: ${inert(stream)}`;
}

function slack(news: AlertEvent, link: string | undefined) {
  const text = `${headline(news)}\n${inert(news.episode.message)}`
    .replaceAll('&', '&amp;')
    .replaceAll('<', '&lt;')
    .replaceAll('>', '&gt;');
  const section = (text: object) => ({ type: 'section', text });
  return {
    text,
    mrkdwn: false,
    blocks: [
      section({ type: 'plain_text', text: text.slice(0, 3000), emoji: false }),
      ...(link && link.length < 2900
        ? [
            section({
              type: 'mrkdwn',
              text: `<${link.replaceAll('&', '&amp;')}|Open the dashboard>`,
              verbatim: true,
            }),
          ]
        : []),
    ],
  };
}

/** A `TextRun`, unlike a `TextBlock`, is not read as Markdown. */
function teams(news: AlertEvent, link: string | undefined) {
  const line = (text: string, style = {}) => ({
    type: 'RichTextBlock',
    inlines: [{ type: 'TextRun', text, ...style }],
  });
  const content = {
    $schema: 'http://adaptivecards.io/schemas/adaptive-card.json',
    type: 'AdaptiveCard',
    version: '1.2',
    body: [line(headline(news), { weight: 'Bolder', size: 'Medium' }), line(inert(news.episode.message))],
    actions: link ? [{ type: 'Action.OpenUrl', title: 'Open the dashboard', url: link }] : [],
  };
  return {
    type: 'message',
    attachments: [{ contentType: 'application/vnd.microsoft.card.adaptive', contentUrl: null, content }],
  };
}

export interface PayloadOptions {
  routingKey?: string;
  template?: Json;
}

function pagerduty({ event, episode }: AlertEvent, link: string | undefined, { routingKey }: PayloadOptions) {
  const common = { routing_key: routingKey, dedup_key: `streamgauge-${episode.id}` };
  if (event === 'resolved') return { ...common, event_action: 'resolve' };
  return {
    ...common,
    event_action: 'trigger',
    payload: {
      summary: printable(episode.message).slice(0, 1024),
      source: episode.stream,
      severity: event === 'test' ? 'info' : episode.severity,
      timestamp: episode.since,
      class: episode.rule,
    },
    client: 'streamgauge',
    links: link ? [{ href: link, text: 'Open the dashboard' }] : [],
  };
}

/** Alertmanager ends an alert by itself once it is not repeated for this long. */
const ALERTMANAGER_LIFE = 4 * MINUTE;

function alertmanager({ event, episode }: AlertEvent, link: string | undefined) {
  const { id, rule, severity, stream, message, since } = episode;
  const now = Date.now();
  return [
    {
      labels: { alertname: rule, severity, stream, episode: id, source: 'streamgauge' },
      annotations: { summary: printable(message) },
      startsAt: iso(Math.min(Date.parse(since), now)),
      endsAt: iso(event === 'resolved' ? now : now + ALERTMANAGER_LIFE),
      generatorURL: link,
    },
  ];
}

/** What `{{name}}` can stand for in a template. */
export const TEMPLATE_FIELDS = [
  'event',
  'id',
  'stream',
  'rule',
  'severity',
  'message',
  'safeMessage',
  'status',
  'path',
  'start',
  'end',
  'since',
  'until',
  'link',
] as const;
export const PLACEHOLDER = /\{\{\s*(\w+)\s*\}\}/g;

/** Values go into the strings of a parsed template, in one pass, so an event's text cannot change its structure. */
function filled(template: Json, values: Record<string, unknown>): Json {
  if (typeof template === 'string')
    return template.replace(PLACEHOLDER, (_, name: string) => String(values[name] ?? ''));
  if (Array.isArray(template)) return template.map((item) => filled(item, values));
  if (template === null || typeof template !== 'object') return template;
  return Object.fromEntries(Object.entries(template).map(([key, item]) => [key, filled(item, values)]));
}

function webhook({ event, episode }: AlertEvent, link: string | undefined, { template }: PayloadOptions) {
  const plain = { event, ...episode, link: link ?? null };
  if (template === undefined) return plain;
  return filled(template, { ...plain, safeMessage: inert(episode.message) });
}

/** What each kind of webhook is sent. `link` opens the episode in the dashboard. */
export const PAYLOADS = { webhook, slack, teams, pagerduty, alertmanager };
