import { isIPv6 } from 'node:net';
import { connect, type Database, type ErrorCode, type TlsOptions } from '../../client/index.ts';
import { ports } from '../schema/names.ts';

/**
 * Short, so that a hung service occupies a worker only briefly. A change whose call times out still
 * proceeds in the group.
 */
const timeoutMs = 3000;

/** The codes with which a sidecar rejects a request. Any other error leaves its outcome unknown. */
export const refusalCodes: readonly ErrorCode[] = [
  'CHANGE_REFUSED',
  'INVALID_REQUEST',
  'LIMIT_EXCEEDED',
];

/** Calls a sidecar's Admin service from outside its pod. */
export async function callSidecar<Result>(
  address: string,
  tls: TlsOptions,
  use: (db: Database) => Promise<Result>,
): Promise<Result> {
  const host = isIPv6(address) ? `[${address}]` : address;
  const db = await connect({ endpoints: [`${host}:${ports.remote}`], tls, timeoutMs, wait: false });

  try {
    return await use(db);
  } finally {
    await db.close();
  }
}
