import type { Status } from '../../client/index.ts';
import { type ClientFlags, withDatabase } from '../input/client-command.ts';

export interface EndpointStatus {
  readonly endpoint: string;
  readonly status: Status;
}

/**
 * Gets the status from every given endpoint, and then from the other members that those name.
 * Throws if none answers.
 */
export async function survey(flags: ClientFlags): Promise<EndpointStatus[]> {
  const given = [...new Set(flags.endpoint.split(',').map((endpoint) => endpoint.trim()))];
  const results = await Promise.allSettled(given.map((endpoint) => ask(endpoint, flags)));
  const failures = results.flatMap((result) => (result.status === 'rejected' ? result.reason : []));
  const answers = results.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
  // A malformed endpoint must be an error, and not be taken for a member that is down.
  const mistake = failures.find(({ code }) => code === 'INVALID_REQUEST');

  if (mistake !== undefined || answers.length === 0) {
    throw mistake ?? failures[0];
  }

  const named = answers.flatMap(({ status }) => status.members);
  const others = named
    .filter(({ id }) => !answers.some(({ status }) => status.id === id))
    .map(({ endpoint }) => endpoint)
    .filter((endpoint) => endpoint !== '' && !given.includes(endpoint));

  const later = await Promise.all(
    [...new Set(others)].map((endpoint) => ask(endpoint, flags).catch(() => undefined)),
  );

  // Another member's endpoint may be a loopback address, which here could lead to an unrelated
  // sidecar. So check the id.
  const found = later.flatMap((answer) =>
    answer !== undefined && named.some(({ id }) => id === answer.status.id) ? answer : [],
  );

  return [...new Map([...answers, ...found].map((answer) => [answer.status.id, answer])).values()];
}

async function ask(endpoint: string, flags: ClientFlags): Promise<EndpointStatus> {
  return { endpoint, status: await withDatabase({ ...flags, endpoint }, (db) => db.status()) };
}
