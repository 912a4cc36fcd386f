import type { HostObjectType } from '../../driver.js';
import { type Procedure, quick, table } from '../rpc/procedure.js';
import { type Codec, int, nothing, optional, string } from '../rpc/xdr.js';
import { networkCalls } from './network.js';
import { poolCalls } from './storage.js';
import { domain, object, secret } from './types.js';

export interface EventFamily {
  type: HostObjectType;
  /** Takes an event's id, and undefined for "of any object". */
  register: Procedure<[number, undefined], number>;
  /** A cheap call to the daemon that sends these events. */
  lookup?: Procedure<[string], unknown>;
  /** Follows the callback's number in each message. */
  subject: Codec<string | { name: string }, never>;
  /** A lifecycle event goes on with an index into its list of details. */
  events: [id: number, message: number, detail: string | string[]][];
}

const anyObject = optional(nothing);

const register = table('subscribe', {
  domain: quick(316, [int, anyObject], int),
  network: quick(313, [int, anyObject], int),
  pool: quick(368, [int, anyObject], int),
  nodeDevice: quick(374, [int, anyObject], int),
  secret: quick(380, [int, anyObject], int),
});

export const EVENT_FAMILIES: EventFamily[] = [
  {
    type: 'domain',
    register: register.domain,
    subject: domain,
    events: [
      [
        0,
        318,
        [
          'defined',
          'undefined',
          'started',
          'paused',
          'resumed',
          'stopped',
          'shutdown',
          'pmsuspended',
          'crashed',
        ],
      ],
      [1, 319, 'reboot'],
      [4, 322, 'io-error'],
      [9, 327, 'disk-change'],
      [10, 328, 'tray-change'],
      [11, 329, 'wakeup'],
      [13, 331, 'balloon-change'],
      [15, 333, 'device-removed'],
      [16, 339, 'block-job'],
      [17, 346, 'tunable'],
      [18, 348, 'agent-lifecycle'],
      [19, 354, 'device-added'],
      [22, 367, 'device-removal-failed'],
      [23, 379, 'metadata-change'],
      [26, 438, 'memory-device-size-change'],
    ],
  },
  {
    type: 'network',
    register: register.network,
    lookup: networkCalls.lookup,
    subject: object,
    events: [[0, 315, ['defined', 'undefined', 'started', 'stopped']]],
  },
  {
    // Refreshes are left out: we cause them ourselves, by looking.
    type: 'pool',
    register: register.pool,
    lookup: poolCalls.lookup,
    subject: object,
    events: [[0, 370, ['defined', 'undefined', 'started', 'stopped', 'built', 'deleted']]],
  },
  {
    type: 'secret',
    register: register.secret,
    subject: secret,
    events: [
      [0, 382, ['defined', 'undefined']],
      [1, 383, 'value-changed'],
    ],
  },
  {
    type: 'nodeDevice',
    register: register.nodeDevice,
    subject: string,
    events: [
      [0, 376, ['created', 'deleted', 'defined', 'undefined']],
      [1, 377, 'updated'],
    ],
  },
];
