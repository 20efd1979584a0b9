import * as wire from '../../../proto/generated/quorate/v1/group.ts';
import { Failure } from '../../base/failure.ts';
import { emptyResponse, mapReply } from '../../rpc/replies.ts';
import type { Sink } from '../../rpc/request-stream.ts';
import { invalid } from '../../rpc/requests.ts';
import type { Source } from '../../rpc/response-stream.ts';
import type { Router } from '../../rpc/router.ts';
import type { AppCheckpointService, Loading, Saving } from './service.ts';

const service = wire.GroupDefinition;

export function addCheckpointCalls(router: Router, checkpoints: AppCheckpointService): void {
  const { saveCheckpoint, loadCheckpoint, deleteCheckpoint } = service.methods;

  router.clientStream(service, saveCheckpoint, ({ topic, token }) => {
    const saving = checkpoints.save(topic, token);

    return saving instanceof Failure ? saving : pieceSink(saving);
  });

  router.serverStream(service, loadCheckpoint, ({ topic }, _wake, reply) => {
    checkpoints.load(topic, mapReply(reply, pieceSource));
  });

  router.unary(service, deleteCheckpoint, ({ topic }, reply) => {
    checkpoints.delete(topic, mapReply(reply, emptyResponse));
  });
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
