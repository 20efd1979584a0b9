import { messageOf } from '../../platform/errors.ts';
import { InvalidSecretError } from '../certificates/secrets.ts';
import { hasCode } from '../kubernetes/api.ts';
import { NameConflictError } from '../kubernetes/owned-objects.ts';
import type { ConditionReason } from './conditions.ts';

/**
 * Whether a write conflicted with another writer, or came from a stale cache. A retry resolves it.
 */
export function isRace(error: unknown): boolean {
  return hasCode(error, 409);
}

/**
 * Classifies an error for a condition. The message is passed on, because the API server names the
 * invalid field or the missing permission.
 */
export function reasonForError(error: unknown): ConditionReason {
  const reasons = {
    Forbidden: hasCode(error, 403),
    // Server-side apply answers a field that does not exist with 500.
    Rejected: hasCode(error, 400, 422) || messageOf(error).includes('field not declared in schema'),
    NameConflict: error instanceof NameConflictError,
    UnfitSecret: error instanceof InvalidSecretError,
  };
  const [reason = 'Failed'] = Object.entries(reasons).find(([, applies]) => applies) ?? [];

  return { reason, message: messageOf(error) };
}
