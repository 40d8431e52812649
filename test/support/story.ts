import { Random } from '../../server/demo/random.ts';
import { iso, MINUTE } from '../../shared/time.ts';
import { hit } from './lines.ts';

const TRACE = (type, file, line) =>
  `Traceback (most recent call last):\n  File "/srv/${file}", line ${line}, in run\n    run()\n${type}: card 4111111111111111\n`;

/** Twelve minutes of three servers up to `end`. For the last two, checkout fails on web2; a mail error has always been there. */
export function storyFiles(end, { throws = true, thenSearch = false, breaks = true } = {}) {
  const random = new Random(1);
  const files = {};
  const add = (name, text) => (files[name] = (files[name] ?? '') + text);
  for (let time = end - 12 * MINUTE; time < end; time += 150) {
    const [server, path] = [random.pick(['web1', 'web2', 'web3']), random.pick(['/', '/a', '/api/checkout'])];
    const isSecond = thenSearch && time > end - MINUTE && server === 'web1' && path === '/a';
    const fails =
      isSecond ||
      (breaks && time > end - (thenSearch ? 4 : 2) * MINUTE && server === 'web2' && path === '/api/checkout');
    add(
      `${server}/access.log`,
      hit(path, { time, status: fails ? 500 : 200, client: `192.0.2.${random.below(90)}` }),
    );
    if (random.chance(0.3))
      add(`${server}/app.log`, `${iso(time)} ERROR mail not sent\n${TRACE('OSError', 'mail.py', 9)}`);
    if (fails && throws)
      add(
        `${server}/app.log`,
        `${iso(time)} ERROR checkout failed\n${isSecond ? TRACE('ValueError', 'search.py', 7) : TRACE('KeyError', 'pay.py', 41)}`,
      );
  }
  return files;
}
