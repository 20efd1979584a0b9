/**
 * Every flag of `quorate sidecar`. The help, the checks and the manual all come from this table.
 */

import { KiB, MiB } from '../../../sidecar/base/limits.ts';
import { defaultRetention, defaultTuning } from '../../../sidecar/base/options.ts';
import { formatDuration, formatSize } from './units.ts';

export type FlagKind =
  | 'name'
  | 'names'
  | 'path'
  | 'listen'
  | 'address'
  | 'addresses'
  | 'level'
  | 'number'
  | 'size'
  | 'duration'
  | 'switch';

export interface Flag {
  readonly kind: FlagKind;
  readonly help: string;
  readonly default?: string;
  /** The flag may be repeated, and its values are joined into one list. */
  readonly repeats?: true;
  /** The allowed range: in bytes for a size, and in milliseconds for a duration. */
  readonly range?: readonly [least: number, most: number];
}

const placeholders: Readonly<Record<Exclude<FlagKind, 'switch'>, string>> = {
  name: 'name',
  names: 'name,...',
  path: 'path',
  listen: 'host:port',
  address: 'host:port',
  addresses: 'host:port,...',
  level: 'level',
  number: 'number',
  size: 'size',
  duration: 'duration',
};

const GiB = 1024 * MiB;
const hourMs = 3_600_000;

export const flags = {
  name: { kind: 'name', help: "This member's name, unique in its group. The host name if not set" },
  'data-dir': { kind: 'path', help: "The folder for this member's data. Required" },
  group: { kind: 'name', help: "The group's name", default: 'quorate' },
  zone: { kind: 'name', help: 'The zone of this member, used for leader placement' },
  founders: {
    kind: 'names',
    help: 'The first voters, at most 7. Without it, a member only joins',
    repeats: true,
  },
  peers: { kind: 'addresses', help: 'Peer addresses of other members', repeats: true },
  dns: { kind: 'address', help: 'A DNS name that resolves to members, and their peer port' },
  'dns-server': { kind: 'address', help: "A DNS server to ask in place of the system's resolver" },
  relay: { kind: 'addresses', help: "This site's relays", repeats: true },
  'await-restore': {
    kind: 'switch',
    help: 'A new group serves no data until a backup is restored',
  },
  'max-feature-level': {
    kind: 'number',
    help: "Keeps the group's feature level from rising above this, so that an upgrade can be undone",
  },

  listen: { kind: 'listen', help: 'The gRPC address for the app', default: '127.0.0.1:7400' },
  socket: { kind: 'path', help: 'A Unix socket that also serves gRPC' },
  'admin-listen': { kind: 'listen', help: 'Probes and metrics', default: '127.0.0.1:7500' },
  'peer-listen': { kind: 'listen', help: 'Where other members connect', default: '127.0.0.1:7600' },
  'remote-listen': { kind: 'listen', help: 'Serves admin calls and relays, under mutual TLS' },
  advertise: { kind: 'address', help: 'The peer address to advertise, if not the one bound' },

  'tls-cert': { kind: 'path', help: "This member's certificate, for mutual TLS between members" },
  'tls-key': { kind: 'path', help: "The certificate's private key" },
  'tls-ca': { kind: 'path', help: "The CA, or bundle of CAs, that signs members' certificates" },

  'log-level': { kind: 'level', help: 'One of debug, info, warn, error, silent', default: 'info' },

  'topic-history': {
    kind: 'size',
    help: 'The size of the message history kept for each topic',
    default: formatSize(defaultRetention.topicHistoryBytes),
    range: [KiB, 1024 * GiB],
  },
  'watch-history': {
    kind: 'size',
    help: 'The changes kept for resuming watches and certifying transactions',
    default: formatSize(defaultRetention.changeHistoryBytes),
    range: [KiB, 1024 * GiB],
  },
  'journal-history': {
    kind: 'size',
    help: 'The transactions kept for merging, and for sites that are behind',
    default: formatSize(defaultRetention.journalBytes),
    range: [KiB, 1024 * GiB],
  },
  'idempotency-key-life': {
    kind: 'duration',
    help: 'How long a used idempotency key is remembered',
    default: formatDuration(defaultRetention.idempotencyKeyMs),
    range: [1000, 365 * 24 * hourMs],
  },

  'tolerated-silence': {
    kind: 'duration',
    help: 'A member that is silent for less than this is never suspected',
    default: formatDuration(defaultTuning.toleratedSilenceMs),
    range: [100, hourMs],
  },
  'request-timeout': {
    kind: 'duration',
    help: 'How long a request may wait inside the sidecar',
    default: formatDuration(defaultTuning.requestMs),
    range: [100, hourMs],
  },
  'slow-reader-timeout': {
    kind: 'duration',
    help: 'How long a stream may go unread, or a restore send nothing',
    default: '30s',
    range: [100, 24 * hourMs],
  },
  'snapshot-memory': {
    kind: 'size',
    help: 'The memory for old versions that open transactions may read',
    default: formatSize(defaultTuning.snapshotMemoryBytes),
    range: [64 * KiB, 64 * GiB],
  },
  'cache-memory': {
    kind: 'size',
    help: "The memory for the store's indexes and block cache",
    default: formatSize(defaultTuning.cacheBytes),
    range: [MiB, 64 * GiB],
  },
  'speculation-memory': {
    kind: 'size',
    help: "The memory for pending writes that this member's next calls may read. 0B turns that off",
    default: formatSize(defaultTuning.speculationBytes),
    range: [0, GiB],
  },
  'tentative-limit': {
    kind: 'size',
    help: 'The total size of the tentative commits that this member may hold',
    default: formatSize(defaultTuning.maxTentativeBytes),
    range: [KiB, GiB],
  },
  'log-kept': {
    kind: 'size',
    help: 'The log kept for members that are down. Past it, they need a snapshot',
    default: formatSize(defaultTuning.minLogBytes),
    range: [64 * KiB, 1024 * GiB],
  },
  'segment-size': {
    kind: 'size',
    help: 'The size of one log file',
    default: formatSize(defaultTuning.segmentBytes),
    range: [64 * KiB, GiB],
  },
  'disk-reserve': {
    kind: 'size',
    help: 'Writes are refused when the disk has less than this free',
    default: formatSize(defaultTuning.reservedDiskBytes),
    range: [MiB, 1024 * GiB],
  },
} as const satisfies Record<string, Flag>;

export type FlagName = keyof typeof flags;

export const flagList = Object.entries(flags) as [FlagName, Flag][];

export function usageOf(name: FlagName, { kind }: Flag): string {
  return kind === 'switch' ? `--${name}` : `--${name} <${placeholders[kind]}>`;
}

export function variableOf(name: FlagName): string {
  return `QUORATE_${name.toUpperCase().replaceAll('-', '_')}`;
}
