import { messageOf } from '../errors.ts';
import { chooseProtocol } from './settings.ts';
import type { Tracing, TracingOptions } from './tracing.ts';

/** Returns undefined if tracing is off. A bad setting turns tracing off with a warning. */
export async function startTracing(
  serviceName: string,
  options: TracingOptions = {},
): Promise<Tracing | undefined> {
  try {
    const protocol = chooseProtocol(process.env);

    if (protocol === undefined) {
      return undefined;
    }

    const { startExporting } = await import('./export.ts');

    return await startExporting(serviceName, protocol, options);
  } catch (error) {
    options.logger?.warn({ cause: messageOf(error) }, 'tracing is off');

    return undefined;
  }
}
