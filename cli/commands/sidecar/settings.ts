/** Checks the flags against one another, and turns them into a sidecar's settings. */

import { isIP } from 'node:net';
import { hostname } from 'node:os';
import type { CertificateFiles } from '../../../platform/certificates.ts';
import { FatalError } from '../../../sidecar/base/failure.ts';
import { defaultRetention, defaultTuning, type Tuning } from '../../../sidecar/base/options.ts';
import type { SidecarSettings } from '../../../sidecar/settings.ts';
import { intendedPath } from '../../input/path.ts';
import { check, type FlagValues, type GivenFlags, nameSchema, readValues } from './values.ts';
import { checkVariables } from './variables.ts';

export function readSettings(given: GivenFlags, environment: NodeJS.ProcessEnv): SidecarSettings {
  const warnings = checkVariables(given, environment);
  const values = readValues(given, environment);
  const { founders = [], peers = [], dns, 'data-dir': dataFolder } = values;
  const dnsServer = values['dns-server'];

  if (dataFolder === undefined) {
    throw new FatalError("--data-dir is required: it names the folder for this member's data");
  }

  if (founders.length === 0 && peers.length === 0 && dns === undefined) {
    throw new FatalError(
      'This member has no way into a group: give --founders to start one, ' +
        'or --peers or --dns to find one',
    );
  }

  if (dnsServer !== undefined && isIP(dnsServer.host) === 0) {
    throw new FatalError('--dns-server must be an IP address and a port');
  }

  if (dataFolder !== intendedPath(dataFolder)) {
    warnings.push(
      `the data folder is literally ${JSON.stringify(dataFolder)}, since that holds data. ` +
        `To use ${intendedPath(dataFolder)}, stop this member and move the folder there`,
    );
  }

  return {
    warnings,
    name: values.name ?? check(nameSchema, hostname(), '--name, by default the host name,'),
    groupName: values.group,
    zone: values.zone ?? '',
    dataFolder,
    founders,
    peers,
    dns,
    dnsServer,
    relays: values.relay ?? [],
    awaitsRestore: values['await-restore'] ?? false,
    maxFeatureLevel: values['max-feature-level'],
    listen: values.listen,
    socket: values.socket,
    adminListen: values['admin-listen'],
    peerListen: values['peer-listen'],
    remoteListen: values['remote-listen'],
    advertise: values.advertise,
    tls: certificateFiles(values),
    logLevel: values['log-level'],
    slowReaderMs: values['slow-reader-timeout'],
    retention: {
      ...defaultRetention,
      topicHistoryBytes: values['topic-history'],
      changeHistoryBytes: values['watch-history'],
      journalBytes: values['journal-history'],
      idempotencyKeyMs: values['idempotency-key-life'],
    },
    tuning: tuning(values),
  };
}

function certificateFiles(values: FlagValues): CertificateFiles | undefined {
  const { 'tls-cert': certificate, 'tls-key': key, 'tls-ca': authority } = values;

  if (certificate !== undefined && key !== undefined && authority !== undefined) {
    return { certificate, key, authority };
  }

  if ((certificate ?? key ?? authority) !== undefined) {
    throw new FatalError('--tls-cert, --tls-key and --tls-ca go together: give all three or none');
  }

  if (values['remote-listen'] !== undefined) {
    throw new FatalError('--remote-listen needs --tls-cert, --tls-key and --tls-ca');
  }

  return undefined;
}

function tuning(values: FlagValues): Tuning {
  const minLogBytes = values['log-kept'];

  return {
    ...defaultTuning,
    toleratedSilenceMs: values['tolerated-silence'],
    requestMs: values['request-timeout'],
    snapshotMemoryBytes: values['snapshot-memory'],
    cacheBytes: values['cache-memory'],
    speculationBytes: values['speculation-memory'],
    maxTentativeBytes: values['tentative-limit'],
    segmentBytes: values['segment-size'],
    reservedDiskBytes: values['disk-reserve'],
    minLogBytes,
    maxLogBytes: Math.max(defaultTuning.maxLogBytes, minLogBytes),
    // The log can be truncated only up to a checkpoint, so checkpoint at least that often.
    checkpointBytes: Math.min(defaultTuning.checkpointBytes, minLogBytes),
  };
}
