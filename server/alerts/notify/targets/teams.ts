import { headline, inert } from '../chat.ts';
import { Webhook } from '../post.ts';
import { targetKind, type AlertEvent } from '../target.ts';

/** A `TextRun`, unlike a `TextBlock`, is not read as Markdown. */
function body(news: AlertEvent, link: string | undefined) {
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

export const teams = targetKind({
  schema: ({ webAddress }) => webAddress,
  create: (address, context) => new Webhook('teams', address, context, { body }),
});
