import type { LevelWithSilent } from 'pino';
import type { Address } from '../platform/address.ts';
import type { CertificateFiles } from '../platform/certificates.ts';
import type { MemberOptions } from './base/options.ts';

/** A sidecar's start-up settings. `docs/reference/configuration.md` says what each means. */
export interface SidecarSettings
  extends Omit<MemberOptions, 'peerAddress' | 'endpoint' | 'protocols' | 'supportedFeatureLevel'> {
  readonly dataFolder: string;
  readonly peers: readonly Address[];
  readonly dns: Address | undefined;
  readonly dnsServer: Address | undefined;
  readonly relays: readonly Address[];
  readonly listen: Address;
  readonly socket: string | undefined;
  readonly adminListen: Address;
  readonly peerListen: Address;
  /** Set only together with `tls`. */
  readonly remoteListen: Address | undefined;
  readonly advertise: Address | undefined;
  readonly tls: CertificateFiles | undefined;
  readonly logLevel: LevelWithSilent;
  readonly slowReaderMs: number;
  /** What was given and may not do what its author meant. Each is logged at the start. */
  readonly warnings: readonly string[];
}
