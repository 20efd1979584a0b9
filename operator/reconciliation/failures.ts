import { messageOf } from '../../platform/errors.ts';
import { UnfitSecret } from '../certificates/secrets.ts';
import { hasCode } from '../kubernetes/api.ts';
import { NameConflict } from '../kubernetes/owned-objects.ts';
import type { Finding } from './conditions.ts';

/** Another writer got in first, or the cache is behind. The next try sees to it. */
export function isRace(error: unknown): boolean {
  return hasCode(error, 409);
}

/** The API server's own words name the field at fault, or the missing permission. */
export function toFinding(error: unknown): Finding {
  const reasons = {
    Forbidden: hasCode(error, 403),
    // Server-side apply answers a field that does not exist with 500.
    Rejected: hasCode(error, 400, 422) || messageOf(error).includes('field not declared in schema'),
    NameConflict: error instanceof NameConflict,
    UnfitSecret: error instanceof UnfitSecret,
  };
  const [reason = 'Failed'] = Object.entries(reasons).find(([, applies]) => applies) ?? [];

  return { reason, message: messageOf(error) };
}
