import type { Episode } from '../../../shared/alerts.ts';
import { printable } from '../../runtime/text.ts';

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

/** What each kind of webhook is sent. `link` opens the episode in the dashboard. */
export const PAYLOADS = {
  webhook: ({ event, episode }: AlertEvent, link: string | undefined) => ({
    event,
    ...episode,
    link: link ?? null,
  }),
  slack,
  teams,
};
