/** The calls of `Group` that pass between apps, and those for their checkpoints. */

import * as wire from '../../proto/generated/quorate/v1/group.ts';
import { Failure } from '../base/failure.ts';
import type {
  AppCheckpointServices,
  Loading,
  Saving,
} from '../features/app-checkpoints/service.ts';
import { emptyResponse, mapReply } from '../rpc/replies.ts';
import type { Sink } from '../rpc/request-stream.ts';
import { invalid } from '../rpc/requests.ts';
import type { Source } from '../rpc/response-stream.ts';
import type { Router } from '../rpc/router.ts';
import type {
  Answer,
  AskRequest,
  GroupCallServices,
  MemberReply,
  Server,
} from '../services/group-calls/contract.ts';

const service = wire.GroupDefinition;

const waits = new Map<number, AskRequest['wait']>([
  [wire.Wait.UNSPECIFIED, 'all'],
  [wire.Wait.ALL, 'all'],
  [wire.Wait.MAJORITY, 'majority'],
  [wire.Wait.FIRST, 'first'],
  [wire.Wait.NONE, 'none'],
]);

export function addGroupCalls(router: Router, services: GroupCallServices): void {
  const { ask, serve, answer } = service.methods;

  router.unary(service, ask, (request, reply) => {
    const wait = waits.get(request.wait);

    if (wait === undefined) {
      reply(invalid(`There is no wait with the number ${request.wait}.`));
    } else {
      services.ask(
        { ...request, wait },
        mapReply(reply, (replies) => ({ replies: replies.map(toReply) })),
      );
    }
  });

  router.serverStream(service, serve, ({ method }, wake, reply) => {
    mapReply(reply, questionSource)(services.serve(method, wake));
  });

  router.unary(service, answer, (request, reply) => {
    reply(services.answer(request.id, toAnswer(request)) ?? {});
  });
}

export function addCheckpointCalls(router: Router, services: AppCheckpointServices): void {
  const { saveCheckpoint, loadCheckpoint } = service.methods;

  router.clientStream(service, saveCheckpoint, ({ topic, token }) => {
    const saving = services.saveCheckpoint(topic, token);

    return saving instanceof Failure ? saving : pieceSink(saving);
  });

  router.serverStream(service, loadCheckpoint, ({ topic }, _wake, reply) => {
    services.loadCheckpoint(topic, mapReply(reply, pieceSource));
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

function toAnswer({ outcome }: wire.AnswerRequest): Answer {
  return outcome?.$case === 'error'
    ? { error: outcome.value }
    : { value: outcome?.value ?? Buffer.alloc(0) };
}

function questionSource(server: Server): Source<wire.ServeResponse> {
  let hasBegun = false;

  return {
    next() {
      const questions = hasBegun ? server.next() : [];
      const isDue = !hasBegun || questions.length > 0;

      hasBegun = true;

      return isDue ? { questions } : undefined;
    },
    close: () => server.close(),
  };
}

function pieceSink(saving: Saving): Sink<wire.SaveCheckpointRequest, object> {
  let isWhole = false;

  return {
    add({ data, last }, reply): void {
      if (isWhole) {
        reply(invalid('A piece of a checkpoint follows its last.'));
      } else {
        isWhole = last;
        saving.add(data, reply);
      }
    },
    finish: (reply) =>
      isWhole
        ? saving.finish(mapReply(reply, emptyResponse))
        : reply(invalid('The checkpoint ended before its last piece. Nothing has been saved.')),
    close: (): void => {},
  };
}

function pieceSource(loading: Loading): Source<wire.LoadCheckpointResponse> {
  const { found, token, totalBytes } = loading;

  return {
    next() {
      const data = loading.next() ?? 'end';

      return Buffer.isBuffer(data) ? { found, token, data, totalBytes } : data;
    },
    close: (): void => {},
  };
}
