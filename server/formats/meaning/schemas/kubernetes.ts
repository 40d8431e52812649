import { NO_REQUEST, within, type Schema } from './schema.ts';

/** `prefix` is where the audit event lies in the record. */
export const kubernetesAudit = (prefix: string): Schema[] => [
  // A request is logged at each of its stages, and counts at the last.
  {
    name: 'kubernetes audit',
    signature: [[`${prefix}auditID`], [[`${prefix}stage`, /^(RequestReceived|ResponseStarted)$/]]],
    slots: NO_REQUEST,
  },
  {
    name: 'kubernetes audit',
    signature: [[`${prefix}auditID`], [`${prefix}requestURI`]],
    slots: within(prefix, [
      ['client', 'sourceIPs'],
      ['method', 'verb'],
      ['path', 'requestURI'],
      ['status', 'responseStatus.code'],
      ['user', 'user.username'],
      ['agent', 'userAgent'],
    ]),
    duration: { from: `${prefix}requestReceivedTimestamp`, to: `${prefix}stageTimestamp` },
  },
];
