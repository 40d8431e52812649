// DuckDB's own CSV loader, on a combined log: the fields as they stand, with no parsing of the request.
import { DuckDBInstance } from '@duckdb/node-api';

const [log, file] = process.argv.slice(2);
const instance = await DuckDBInstance.create(file, { autoinstall_known_extensions: 'false' });
const db = await instance.connect();
await db.run(`CREATE TABLE events AS FROM read_csv('${log}', delim = ' ', quote = '"', header = false)`);
console.log(String((await db.runAndReadAll('SELECT count(*) FROM events')).value(0, 0)));
