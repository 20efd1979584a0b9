import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { KubeConfig } from '@kubernetes/client-node';
import { pino, stdTimeFunctions } from 'pino';
import { messageOf } from '../platform/errors.ts';
import { startTracing } from '../platform/tracing/start.ts';
import { Controller } from './controller.ts';
import { KubernetesApi } from './kubernetes/api.ts';
import { LeaderElector } from './kubernetes/leader-election.ts';
import { OperatorMetrics } from './metrics.ts';
import type { OperatorSettings } from './settings.ts';

/**
 * Runs the operator until the signal aborts and the lease is released. The process should then
 * exit.
 */
export async function runOperator(settings: OperatorSettings, signal: AbortSignal): Promise<void> {
  const { namespace, identity } = settings;
  const logger = pino({
    level: settings.logLevel,
    base: { self: identity },
    timestamp: stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
  });
  const tracing = await startTracing('quorate-operator', {
    logger,
    attributes: { 'service.instance.id': identity },
  });
  const metrics = new OperatorMetrics();
  const api = new KubernetesApi(loadConfig(settings), (method, code) =>
    metrics.apiRequests.inc({ method, code }),
  );
  const lease = new LeaderElector(api, {
    reference: { kind: 'Lease', namespace, name: 'quorate-operator' },
    identity,
    onFailure: (error) =>
      logger.warn({ cause: messageOf(error) }, 'cannot read or write the lease'),
  });
  const controller = new Controller({ api, lease, logger, metrics, settings, tracing });
  const { cache } = controller;

  metrics.addGauge('is_leader', '1 if this operator holds the lease.', () => Number(lease.isHeld));
  metrics.addGauge('queue_depth', 'Resources that wait for a worker.', () => controller.queueDepth);

  await once(createHttpServer(metrics, () => cache.problem).listen(settings.port), 'listening');
  logger.info({ namespaces: settings.namespaces, sidecarImage: settings.sidecarImage }, 'started');

  void cache.run(signal);
  await lease.run(signal);
  await tracing?.shutdown();
}

function loadConfig({ kubeconfig }: OperatorSettings): KubeConfig {
  const config = new KubeConfig();

  if (kubeconfig !== undefined) {
    config.loadFromFile(kubeconfig);
  } else if (process.env.KUBERNETES_SERVICE_HOST) {
    config.loadFromCluster();
  } else {
    throw new Error('This is not a pod: name the cluster with --kubeconfig');
  }

  return config;
}

/** Liveness does not depend on the API server: a restart would not bring it back. */
function createHttpServer({ registry }: OperatorMetrics, problem: () => unknown): Server {
  const page = async (path: string | undefined): Promise<[status: number, body: string]> => {
    switch (path) {
      case '/livez':
        return [200, 'ok\n'];
      case '/readyz':
        return problem() === undefined ? [200, 'ok\n'] : [503, `${messageOf(problem())}\n`];
      case '/metrics':
        return [200, await registry.metrics()];
      default:
        return [404, 'The paths are /livez, /readyz and /metrics.\n'];
    }
  };

  return createServer(async (request, response) => {
    const [status, body] = await page(request.url?.split('?')[0]);

    response.writeHead(status, { 'content-type': registry.contentType }).end(body);
  });
}
