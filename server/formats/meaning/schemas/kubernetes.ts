import { within, type Schema } from './schema.ts';

/** `prefix` is where the audit event lies in the record. */
export const kubernetesAudit = (prefix: string): Schema => ({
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
});
