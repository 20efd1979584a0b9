import * as wire from '../../../proto/generated/quorate/v1/group.ts';
import { mapReply } from '../../rpc/replies.ts';
import { invalid } from '../../rpc/requests.ts';
import type { Source } from '../../rpc/response-stream.ts';
import type { RpcRouter } from '../../rpc/router.ts';
import type { AppAnswer, AskRequest, MemberReply, QuestionFeed } from './requests.ts';
import type { GroupCallService } from './service.ts';

const service = wire.GroupDefinition;

const waits = new Map<number, AskRequest['wait']>([
  [wire.Wait.UNSPECIFIED, 'all'],
  [wire.Wait.ALL, 'all'],
  [wire.Wait.MAJORITY, 'majority'],
  [wire.Wait.FIRST, 'first'],
  [wire.Wait.NONE, 'none'],
]);

export function addGroupCalls(router: RpcRouter, calls: GroupCallService): void {
  const { ask, serve, answer } = service.methods;

  router.unary(service, ask, (request, reply) => {
    const wait = waits.get(request.wait);

    if (wait === undefined) {
      reply(invalid(`There is no wait with the number ${request.wait}.`));
    } else {
      calls.ask(
        { ...request, wait },
        mapReply(reply, (replies) => ({ replies: replies.map(toReply) })),
      );
    }
  });

  router.serverStream(service, serve, ({ method }, wake, reply) => {
    mapReply(reply, questionSource)(calls.serve(method, wake));
  });

  router.unary(service, answer, (request, reply) => {
    reply(calls.answer(request.id, toAnswer(request)) ?? {});
  });
}

function toReply({ member, outcome }: MemberReply): wire.Reply {
  if ('value' in outcome) {
    return { member, outcome: { $case: 'value', value: outcome.value } };
  }

  return 'error' in outcome
    ? { member, outcome: { $case: 'error', value: outcome.error } }
    : { member, outcome: { $case: 'absence', value: outcome.absence } };
}

function toAnswer({ outcome }: wire.AnswerRequest): AppAnswer {
  return outcome?.$case === 'error'
    ? { error: outcome.value }
    : { value: outcome?.value ?? Buffer.alloc(0) };
}

function questionSource(feed: QuestionFeed): Source<wire.ServeResponse> {
  let hasBegun = false;

  return {
    next() {
      const questions = hasBegun ? feed.next() : [];
      const isDue = !hasBegun || questions.length > 0;

      hasBegun = true;

      return isDue ? { questions } : undefined;
    },
    close: () => feed.close(),
  };
}
