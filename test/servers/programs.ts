const MODULES = '/usr/lib/apache2/modules';
const TOMCAT = '/usr/share/tomcat10';

/**
 * How to run each server in front of `backend`, with `dir` as its folder and its log in `log`: the files to write there,
 * and the commands to start. `timed` says that its log has durations; `proxy`, that it is asked for whole URLs.
 */
export const PROGRAMS = {
  Apache: ({ dir, port, backend, log }) => ({
    timed: true,
    files: {
      'httpd.conf': [
        ...['mpm_event', 'authz_core', 'proxy', 'proxy_http'].map(
          (name) => `LoadModule ${name}_module ${MODULES}/mod_${name}.so`,
        ),
        `ServerName localhost\nListen 127.0.0.1:${port}\nPidFile ${dir}/pid\nErrorLog ${dir}/error.log\nUser nobody\nGroup nogroup`,
        `ProxyPass / http://${backend}/`,
        `CustomLog ${log} "%v:%p %h %l %u %t \\"%r\\" %>s %b %{ms}Tms \\"%{Referer}i\\" \\"%{User-Agent}i\\""`,
      ].join('\n'),
    },
    commands: [['apache2', '-d', dir, '-f', 'httpd.conf', '-DFOREGROUND']],
  }),

  Caddy: ({ dir, port, backend, log }) => ({
    timed: true,
    files: {
      Caddyfile: `{\nadmin off\nauto_https off\nlog {\noutput file ${log}\n}\n}\n:${port} {\nbind 127.0.0.1\nlog\nreverse_proxy ${backend}\n}\n`,
    },
    commands: [['caddy', 'run', '--config', `${dir}/Caddyfile`]],
  }),

  HAProxy: ({ dir, port, backend }) => ({
    timed: true,
    logsToOutput: 0,
    files: {
      'haproxy.cfg': `global\n log stdout format rfc3164 local0\ndefaults\n mode http\n log global\n option httplog\n option dontlognull\n retries 0\n timeout connect 5s\n timeout client 5s\n timeout server 5s\nlisten web\n bind 127.0.0.1:${port}\n server one ${backend}\n`,
    },
    commands: [['haproxy', '-db', '-f', `${dir}/haproxy.cfg`]],
  }),

  ...Object.fromEntries(
    ['common', 'json'].map((format) => [
      `Traefik, ${format}`,
      ({ dir, port, backend, log }) => ({
        timed: true,
        files: {
          'routes.yml': `http:\n  routers: { web: { rule: 'PathPrefix(\`/\`)', service: web } }\n  services: { web: { loadBalancer: { servers: [{ url: 'http://${backend}' }] } } }\n`,
        },
        commands: [
          [
            'traefik',
            '--global.checknewversion=false',
            '--global.sendanonymoususage=false',
            `--entrypoints.web.address=127.0.0.1:${port}`,
            `--providers.file.filename=${dir}/routes.yml`,
            `--accesslog.filepath=${log}`,
            `--accesslog.format=${format}`,
          ],
        ],
      }),
    ]),
  ),

  Varnish: ({ dir, port, backend }) => ({
    logsToOutput: 1,
    failure: 503,
    files: {},
    commands: [
      [
        'varnishd',
        '-F',
        '-j',
        'none',
        '-n',
        `${dir}/work`,
        '-a',
        `127.0.0.1:${port}`,
        '-T',
        'none',
        '-b',
        backend,
        '-t',
        '0',
      ],
      ['varnishncsa', '-n', `${dir}/work`, '-t', '20'],
    ],
  }),

  Squid: ({ dir, port, log }) => ({
    timed: true,
    proxy: true,
    files: {
      'squid.conf': `http_port 127.0.0.1:${port}\nhttp_access allow all\ncache deny all\naccess_log stdio:${log} squid\ncache_log ${dir}/cache.log\npid_filename none\nstrip_query_terms off\npinger_enable off\ndns_nameservers 127.0.0.1\nvisible_hostname localhost\nshutdown_lifetime 0 seconds\n`,
    },
    commands: [['squid', '-N', '-f', `${dir}/squid.conf`]],
  }),

  // It is no proxy, so a page of its own answers as the backend does.
  Tomcat: ({ dir, port }) => ({
    timed: true,
    files: {
      'conf/server.xml': `<Server port="-1"><Service name="web"><Connector address="127.0.0.1" port="${port}"/><Engine name="web" defaultHost="localhost"><Host name="localhost" appBase="apps">
        <Valve className="org.apache.catalina.valves.AccessLogValve" directory="${dir}" prefix="access" suffix=".log" rotatable="false" buffered="false" pattern="%h %l %u %t %m %U %q %s %b %{ms}Tms"/>
        </Host></Engine></Service></Server>`,
      'conf/web.xml': `<web-app><servlet><servlet-name>jsp</servlet-name><servlet-class>org.apache.jasper.servlet.JspServlet</servlet-class></servlet></web-app>`,
      'apps/ROOT/WEB-INF/web.xml': `<web-app><servlet><servlet-name>all</servlet-name><jsp-file>/all.jsp</jsp-file></servlet><servlet-mapping><servlet-name>all</servlet-name><url-pattern>/*</url-pattern></servlet-mapping></web-app>`,
      'apps/ROOT/all.jsp': `<% String path = request.getRequestURI(); if (path.equals("/slow")) Thread.sleep(400);
        response.setStatus(path.equals("/broken") ? 502 : path.equals("/missing") ? 404 : 200); out.print("x".repeat(100 * path.length())); %>`,
    },
    commands: [
      [
        'java',
        '-cp',
        `${TOMCAT}/bin/bootstrap.jar:${TOMCAT}/bin/tomcat-juli.jar`,
        `-Dcatalina.home=${TOMCAT}`,
        `-Dcatalina.base=${dir}`,
        'org.apache.catalina.startup.Bootstrap',
        'start',
      ],
    ],
  }),
};
