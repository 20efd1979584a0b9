import { z } from 'zod';
import { unknownContent } from './envelope.ts';

/**
 * Decodes JSON that has passed a checksum, or throws a `FatalError` that begins with `what`. Stored
 * records have strict schemas, since a field that was dropped here would be lost at the next write.
 */
export function decodeStoredJson<Value>(
  what: string,
  json: Buffer,
  schema: z.ZodType<Value>,
): Value {
  try {
    return schema.parse(JSON.parse(json.toString()));
  } catch (error) {
    const issue = error instanceof z.ZodError ? error.issues[0] : undefined;
    const cause = issue ? [...issue.path.map(String), issue.message].join(': ') : 'it is not JSON';

    throw unknownContent(what, cause);
  }
}
