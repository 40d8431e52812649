import { kubernetesAudit } from './kubernetes.ts';
import { NO_REQUEST, SECONDS, within, type Schema } from './schema.ts';

const category = (names: string): Schema['signature'] => [
  [
    ['category', new RegExp(`^(${names})$`, 'i')],
    ['Category', new RegExp(`^(${names})$`, 'i')],
    ['Type', new RegExp(`^(${names})$`, 'i')],
  ],
];

const GATEWAY: Omit<Schema, 'duration'> = {
  name: 'application gateway',
  signature: [
    [
      ['category', /^ApplicationGatewayAccessLog$/],
      ['operationName', /^ApplicationGatewayAccess$/],
    ],
  ],
  slots: within('properties.', [
    ['client', 'clientIP'],
    ['method', 'httpMethod'],
    ['query', 'requestQuery'],
    ['path', 'originalRequestUriWithArgs', 'requestUri'],
    ['protocol', 'httpVersion'],
    ['status', 'httpStatus'],
    ['bytes', 'sentBytes'],
    ['host', 'originalHost', 'host'],
    ['agent', 'userAgent'],
  ]),
  consumes: true,
};

const RESOURCES: Schema[] = [
  // The v2 SKU, which alone has these fields, writes seconds; v1 writes milliseconds.
  {
    ...GATEWAY,
    signature: [
      ...GATEWAY.signature,
      ['originalRequestUriWithArgs', 'serverResponseLatency', 'transactionId'].map(
        (name) => `properties.${name}`,
      ),
    ],
    duration: { field: 'properties.timeTaken', scale: SECONDS },
  },
  { ...GATEWAY, duration: { field: 'properties.timeTaken', type: 'timeTaken' } },
  {
    name: 'front door',
    signature: category('(FrontDoor|AzureCdn)AccessLog'),
    slots: within('properties.', [
      ['client', 'clientIp'],
      ['method', 'httpMethod'],
      ['path', 'requestUri'],
      ['protocol', 'httpVersion'],
      ['status', 'httpStatusCode'],
      ['bytes', 'responseBytes'],
      ['host', 'hostName'],
      ['referrer', 'referer'],
      ['agent', 'userAgent'],
    ]),
    outcome: { fields: ['properties.httpStatusCode'], type: 'answered' },
    duration: { field: 'properties.timeTaken', scale: SECONDS },
    consumes: true,
    dropsPort: true,
  },
  {
    // As Log Analytics exports it, with no `properties` around the fields.
    name: 'app service',
    signature: [['CsUriStem'], ['ScStatus'], ['TimeTaken']],
    duration: { field: 'TimeTaken', scale: 1 },
  },
  {
    name: 'app service',
    signature: category('AppServiceHTTPLogs'),
    slots: within('properties.', [
      ['client', 'CIp'],
      ['method', 'CsMethod'],
      ['path', 'CsUriStem'],
      ['query', 'CsUriQuery'],
      ['protocol', 'Protocol'],
      ['status', 'ScStatus'],
      ['bytes', 'ScBytes'],
      ['host', 'CsHost'],
      ['user', 'CsUsername'],
      ['referrer', 'Referer'],
      ['agent', 'UserAgent'],
    ]),
    duration: { field: 'properties.TimeTaken', scale: 1 },
  },
  {
    name: 'api management',
    signature: category('GatewayLogs'),
    slots: [
      ['client', 'callerIpAddress'],
      ...within('properties.', [
        ['method', 'method'],
        ['path', 'url'],
        ['protocol', 'clientProtocol'],
        ['status', 'responseCode'],
        ['bytes', 'responseSize'],
      ]),
    ],
    duration: { field: 'durationMs', scale: 1 },
  },
  {
    name: 'application insights',
    signature: category('AppRequests'),
    slots: [
      ['request', 'Name'],
      ['path', 'Url'],
      ['status', 'ResultCode'],
      ['client', 'ClientIP'],
      ['outcome', 'Success'],
      ['weight', 'ItemCount'],
    ],
    duration: { field: 'DurationMs', scale: 1 },
  },
  // A call that the application makes is no request to it, though it has a code and an address.
  {
    name: 'application insights',
    signature: category('AppDependencies|AppAvailabilityResults'),
    slots: [['outcome', 'Success'], ...NO_REQUEST],
    duration: { field: 'DurationMs', scale: 1 },
  },
  {
    name: 'storage',
    signature: category('Storage(Read|Write|Delete)'),
    slots: [
      ['client', 'callerIpAddress'],
      ['path', 'uri'],
      ['status', 'statusCode'],
      ['bytes', 'properties.responseBodySize'],
      ['agent', 'properties.userAgentHeader'],
      ['referrer', 'properties.referrerHeader'],
    ],
    duration: { field: 'durationMs', scale: 1 },
    dropsPort: true,
  },
  {
    name: 'key vault',
    signature: [...category('AuditEvent'), ['properties.httpStatusCode']],
    slots: [
      ['client', 'callerIpAddress'],
      ['path', 'properties.requestUri', 'properties.id'],
      ['status', 'properties.httpStatusCode'],
      ['agent', 'properties.clientInfo'],
    ],
    duration: { field: 'durationMs', scale: 1 },
    dropsPort: true,
  },
  {
    name: 'cosmos db',
    signature: category('DataPlaneRequests'),
    slots: within('properties.', [
      ['client', 'clientIpAddress'],
      ['path', 'requestResourceId'],
      ['status', 'statusCode'],
      ['bytes', 'responseLength'],
      ['agent', 'userAgent'],
    ]),
    duration: { field: 'properties.duration', scale: 1 },
  },
  {
    name: 'container apps',
    signature: category('ContainerAppHTTPLogs'),
    duration: { field: 'properties.RequestDuration', scale: 1 },
  },
  {
    name: 'container apps',
    signature: [['ContainerAppName'], ['RequestDuration']],
    duration: { field: 'RequestDuration', scale: 1 },
  },
  {
    name: 'entra sign-in',
    signature: category('\\w*SignInLogs'),
    slots: [...NO_REQUEST, ['client', 'callerIpAddress', 'IPAddress']],
    outcome: { fields: ['resultType', 'ResultType'], type: 'errorCode' },
  },
  ...kubernetesAudit('properties.log.'),
];

export const AZURE_SCHEMAS = RESOURCES.map((schema): Schema => ({ ...schema, dateOrder: 'mdy' }));

/** Of any other resource's log, only the order of its dates is known. */
export const AZURE_RESOURCE_LOG: Schema = {
  name: 'azure resource log',
  signature: [
    ['resourceId', 'ResourceId', '_ResourceId'],
    ['category', 'Category', 'Type', 'metricName'],
  ],
  dateOrder: 'mdy',
};
