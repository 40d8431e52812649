import type { Format } from '../format.ts';
import { combined } from './combined.ts';
import { formatFromLayout } from './log-format.ts';

const layout = formatFromLayout(
  '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent" ' +
    '$request_length $request_time [$proxy_upstream_name] [$proxy_alternative_upstream_name] $upstream_addr ' +
    '$upstream_response_length $upstream_response_time $upstream_status $req_id',
);

/** Kubernetes ingress-nginx. A line that has been cut short is still a combined one. */
export const ingress: Format = {
  ...layout,
  name: 'ingress-nginx',
  fits: (head) => /" \d{1,15} \d{1,9}\.\d{3} \[[^\]\s]{0,300}\] \[/.test(head),
  parser(state, context) {
    const [own, fallback] = [layout.parser(state, context), combined.parser(null, context)];
    return {
      ...own,
      parse(line) {
        const parsed = own.parse(line);
        return typeof parsed === 'string' ? fallback.parse(line) : parsed;
      },
    };
  },
};
