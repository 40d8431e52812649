// The real ClickHouse engine, as the library chdb, behind as much of its HTTP interface as the official client needs.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';

const [installed, folder] = process.argv.slice(2);
const { Session } = createRequire(join(installed, 'index.js'))('chdb');
const OF_HTTP = ['query_id', 'default_format', 'wait_end_of_query'];

// The engine runs for as long as one session is open.
const keeper = new Session(folder);

async function answer(request, response) {
  const params = new URL(request.url, 'http://localhost').searchParams;
  const settings = [...params].filter(([name]) => !OF_HTTP.includes(name));
  const [sql, format] = [await text(request), params.get('default_format') ?? 'TSV'];
  const session = new Session(folder);
  try {
    if (settings.length > 0) session.query(`SET ${settings.map(([name, value]) => `${name} = '${value}'`)}`);
    if (params.has('wait_end_of_query') || !/^(SELECT|WITH)/.test(sql))
      return void response.end(Buffer.from((await session.queryAsync(sql, { format })).bytes()));
    // In this mode the library would write the names and types again before each block of rows.
    let skip = 0;
    for await (const chunk of session.queryStream(sql, { format })) {
      let bytes = Buffer.from(chunk.raw());
      for (let line = 0; line < skip; line++) bytes = bytes.subarray(bytes.indexOf(10) + 1);
      skip = format.endsWith('WithNamesAndTypes') ? 2 : 0;
      await new Promise((resolve) => response.write(bytes, resolve));
      if (response.destroyed) break;
    }
    response.end(
      response.headersSent ? undefined : Buffer.from((await session.queryAsync(sql, { format })).bytes()),
    );
  } catch (error) {
    if (!response.headersSent)
      response.writeHead(500, { 'X-ClickHouse-Exception-Code': error.clickhouseCode ?? 0 });
    response.end(error.message);
  } finally {
    session.close();
  }
}

const server = createServer((request, response) => answer(request, response).catch(() => response.destroy()));
server.keepAliveTimeout = 30_000;
await once(server.listen(0, '127.0.0.1'), 'listening');
process.send({ port: server.address().port, version: keeper.query('SELECT version()', 'TSV').trim() });
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
