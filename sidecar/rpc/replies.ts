import { Failure, type Reply } from '../base/failure.ts';

/** A reply that converts a success before passing it on, and passes a failure on as it is. */
export function mapReply<From, To>(reply: Reply<To>, convert: (value: From) => To): Reply<From> {
  return (result) => reply(result instanceof Failure ? result : convert(result));
}

export function emptyResponse(): object {
  return {};
}
