import { Counter, Histogram, type Registry } from 'prom-client';
import type { Failure } from '../base/failure.ts';

/** Counts the requests of one kind. */
export interface Meter {
  /** Returns the value to pass to `end`. */
  begin(): number;
  end(begun: number, failure: Failure | undefined): void;
}

const untimed = -1;

/**
 * To keep requests cheap, they are counted in plain numbers that a scrape copies to Prometheus, and
 * only a sample is timed.
 */
export class RequestMetrics {
  private readonly outcomes = new Map<string, { succeeded: number; failed: Map<string, number> }>();
  private readonly durations: Histogram<'method'>;

  constructor(registry: Registry) {
    const requests: Counter<'method' | 'outcome'> = new Counter({
      name: 'quorate_requests_total',
      help: 'Finished requests, by method and by outcome: OK or the reason of the failure.',
      labelNames: ['method', 'outcome'],
      registers: [registry],
      collect: () => this.collect(requests),
    });

    this.durations = new Histogram({
      name: 'quorate_request_duration_seconds',
      help: 'Time to answer, for each unary call and a sample of pipelined operations.',
      labelNames: ['method'],
      buckets: [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5],
      registers: [registry],
    });
  }

  /**
   * Meters of the same method share their counts. One request in `timeEvery` is timed, or none if
   * `timeEvery` is zero.
   */
  meter(method: string, timeEvery: number): Meter {
    const counts = this.outcomes.get(method) ?? { succeeded: 0, failed: new Map<string, number>() };
    const durations = this.durations.labels(method);
    let begun = 0;

    this.outcomes.set(method, counts);

    return {
      begin: () => {
        begun += 1;

        return timeEvery > 0 && begun % timeEvery === 0 ? performance.now() : untimed;
      },
      end: (startMs, failure) => {
        if (failure === undefined) {
          counts.succeeded += 1;
        } else {
          counts.failed.set(failure.reason, (counts.failed.get(failure.reason) ?? 0) + 1);
        }

        if (startMs !== untimed) {
          durations.observe((performance.now() - startMs) / 1000);
        }
      },
    };
  }

  private collect(requests: Counter<'method' | 'outcome'>): void {
    requests.reset();

    for (const [method, { succeeded, failed }] of this.outcomes) {
      requests.inc({ method, outcome: 'OK' }, succeeded);

      for (const [outcome, count] of failed) {
        requests.inc({ method, outcome }, count);
      }
    }
  }
}
