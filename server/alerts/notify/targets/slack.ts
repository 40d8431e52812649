import { headline, inert } from '../chat.ts';
import { Webhook } from '../post.ts';
import { targetKind, type AlertEvent } from '../target.ts';

function body(news: AlertEvent, link: string | undefined) {
  const text = `${headline(news)}\n${inert(news.episode.message)}`
    .replaceAll('&', '&amp;')
    .replaceAll('<', '&lt;')
    .replaceAll('>', '&gt;');
  const section = (text: object) => ({ type: 'section', text });
  const opener =
    link && link.length < 2900
      ? [
          section({
            type: 'mrkdwn',
            text: `<${link.replaceAll('&', '&amp;')}|Open the dashboard>`,
            verbatim: true,
          }),
        ]
      : [];
  return {
    text,
    mrkdwn: false,
    blocks: [section({ type: 'plain_text', text: text.slice(0, 3000), emoji: false }), ...opener],
  };
}

export const slack = targetKind({
  schema: ({ webAddress }) => webAddress,
  create: (address, context) => new Webhook('slack', address, context, { body }),
});
