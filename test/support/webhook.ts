import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished } from 'vitest';

export const SECRET = 'made-up-secret';

/** Answers each path with its status in `answers`, else 200; 0 never answers. */
export async function receiver(answers = {}) {
  const posts = [];
  const server = createServer(async (request, response) => {
    const [, name] = request.url.split('/');
    const status = answers[name] ?? 200;
    posts.push({ name, status, body: JSON.parse(Buffer.concat(await request.toArray())) });
    if (status) response.writeHead(status).end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const seen = (name, timeout = 30_000) =>
    expect.poll(
      () => posts.filter((post) => post.name === name).map(({ status, body }) => `${body.event} ${status}`),
      { timeout },
    );
  return {
    answers,
    posts,
    seen,
    url: (name) => `http://127.0.0.1:${server.address().port}/${name}/${SECRET}`,
  };
}
