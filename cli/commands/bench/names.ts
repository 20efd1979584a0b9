/** The workloads' names, kept apart from their code so that `--help` loads none of it. */
export const descriptions = {
  puts: 'Durable 256-byte puts, 256 in flight',
  'single-puts': 'Durable 256-byte puts, one at a time',
  transfers: 'Transfers among 10,000 accounts, 64 in flight',
  reads: 'Strong reads, 256 in flight',
  messages: 'Ordered 1 KiB messages, from and to every app',
  locks: 'Hand-overs of one lock among 8 contenders',
  'unary-puts': 'Unary gRPC puts with no client library, 64 in flight',
} as const;

export type WorkloadName = keyof typeof descriptions;

export const workloadNames = Object.keys(descriptions) as WorkloadName[];
