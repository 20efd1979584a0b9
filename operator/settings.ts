import type { LevelWithSilent } from 'pino';

export interface OperatorSettings {
  /** Where the operator runs, and keeps its lease. */
  readonly namespace: string;
  /** The namespaces that the operator watches. Empty means all. */
  readonly namespaces: readonly string[];
  readonly identity: string;
  readonly sidecarImage: string;
  /** The HTTP port for probes and metrics. */
  readonly port: number;
  /** Undefined means the pod's own credentials. */
  readonly kubeconfig: string | undefined;
  readonly logLevel: LevelWithSilent;
}
