import { toBudget } from './base/budget.ts';
import { rules } from './base/call-rules.ts';
import { invalid } from './base/error.ts';
import { tuning } from './base/limits.ts';
import { checkOptions } from './base/options.ts';
import { Database } from './database.ts';
import { ask } from './transport/calls.ts';
import { toCredentials } from './transport/credentials.ts';
import { Endpoints } from './transport/endpoints.ts';
import { methods } from './transport/wire.ts';
import type { ConnectOptions } from './types.ts';

/** Returns once a sidecar answers, whether or not its group can commit yet. */
export async function connect(options: ConnectOptions = {}): Promise<Database> {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw invalid("Pass endpoints as connect({ endpoints: ['host:port'] })");
  }

  const { timeoutMs = tuning.defaultTimeoutMs, wait = true } = checkOptions(rules.connect, options);

  if (typeof wait === 'string') {
    throw invalid('The option wait must be true or false');
  }

  const budget = toBudget(options, timeoutMs);
  const endpoints = new Endpoints(toCredentials(options.tls), options.endpoints);

  try {
    const maxAttempts = wait ? Infinity : endpoints.count;

    endpoints.sites.begin(await ask(endpoints, methods.status, {}, budget, maxAttempts));
  } catch (error) {
    endpoints.close();
    throw error;
  }

  return new Database(endpoints, timeoutMs);
}
