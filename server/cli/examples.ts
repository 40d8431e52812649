const EXAMPLES: Record<string, [command: string, does: string][]> = {
  serve: [
    ['', 'a demo with made-up events'],
    ['/var/log/nginx', 'a live dashboard of a folder of logs'],
    ['/var/log/nginx --host 0.0.0.0', 'the same for the network, with a token'],
  ],
  report: [
    ['report access.log.2.gz', 'a summary in the terminal'],
    ['report /var/log/nginx --period last-month --html month.html', ''],
  ],
  query: [['query "SELECT path, count(*) FROM events WHERE status = 404 GROUP BY 1" logs/', '']],
  inspect: [['inspect /var/log/nginx', 'how each file would be read']],
  send: [
    ['send --follow /var/log/nginx --to http://gauge:7070', ''],
    ['send --follow /var/log/nginx --property site=shop', ''],
  ],
  export: [
    [
      'export "SELECT status, count(*) AS n FROM events GROUP BY 1" logs/ --to postgres://me@db/stats --table codes',
      '',
    ],
  ],
  backup: [['backup /backups/monday /var/log/nginx', '']],
  erase: [['erase --where client=203.0.113.7 /var/log/nginx', '']],
  migrate: [['migrate /var/log/nginx --store clickhouse://me@host/streamgauge', '']],
  'test-notify': [['test-notify --config streamgauge.yaml', '']],
};

/** The end of a command's help. The program's own has those of the first three. */
export function examplesFor(name: string): string {
  const examples = EXAMPLES[name] ?? Object.values(EXAMPLES).slice(0, 3).flat();
  return [
    '\nExamples:',
    ...examples.map(([command, does]) => `  streamgauge ${command.padEnd(32)}${does}`.trimEnd()),
  ].join('\n');
}
