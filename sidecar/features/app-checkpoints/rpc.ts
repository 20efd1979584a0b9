import * as wire from '../../../proto/generated/quorate/v1/group.ts';
import { Failure } from '../../base/failure.ts';
import { emptyResponse, mapReply } from '../../rpc/replies.ts';
import type { Sink } from '../../rpc/request-stream.ts';
import { invalid } from '../../rpc/requests.ts';
import type { Source } from '../../rpc/response-stream.ts';
import type { RpcRouter } from '../../rpc/router.ts';
import type { AppCheckpointService, CheckpointDownload, CheckpointUpload } from './service.ts';

const service = wire.GroupDefinition;

export function addCheckpointCalls(router: RpcRouter, checkpoints: AppCheckpointService): void {
  const { saveCheckpoint, loadCheckpoint, deleteCheckpoint } = service.methods;

  router.clientStream(service, saveCheckpoint, ({ topic, token }) => {
    const upload = checkpoints.save(topic, token);

    return upload instanceof Failure ? upload : chunkSink(upload);
  });

  router.serverStream(service, loadCheckpoint, ({ topic }, _wake, reply) => {
    checkpoints.load(topic, mapReply(reply, chunkSource));
  });

  router.unary(service, deleteCheckpoint, ({ topic }, reply) => {
    checkpoints.delete(topic, mapReply(reply, emptyResponse));
  });
}

function chunkSink(upload: CheckpointUpload): Sink<wire.SaveCheckpointRequest, object> {
  let isWhole = false;

  return {
    add({ data, last }, reply): void {
      if (isWhole) {
        reply(invalid('A piece of a checkpoint follows its last.'));
      } else {
        isWhole = last;
        upload.add(data, reply);
      }
    },
    finish: (reply) =>
      isWhole
        ? upload.finish(mapReply(reply, emptyResponse))
        : reply(invalid('The checkpoint ended before its last piece. Nothing has been saved.')),
    close: (): void => {},
  };
}

function chunkSource(download: CheckpointDownload): Source<wire.LoadCheckpointResponse> {
  const { found, token, totalBytes } = download;

  return {
    next() {
      const data = download.next() ?? 'end';

      return Buffer.isBuffer(data) ? { found, token, data, totalBytes } : data;
    },
    close: (): void => {},
  };
}
