/** The calls of `Admin` for new epochs and backups. */

import { AdminDefinition } from '../../proto/generated/quorate/v1/admin.ts';
import type { BackupResponse, RestoreRequest } from '../../proto/generated/quorate/v1/recovery.ts';
import { Failure } from '../base/failure.ts';
import { mapReply } from '../rpc/replies.ts';
import type { Sink } from '../rpc/request-stream.ts';
import type { Source } from '../rpc/response-stream.ts';
import type { Router } from '../rpc/router.ts';
import type {
  Download,
  RecoveryServices,
  Restored,
  Upload,
} from '../services/recovery/contract.ts';

export function addRecoveryCalls(router: Router, services: RecoveryServices): void {
  const { recover, backup, restore, discardDiverged } = AdminDefinition.methods;

  router.unary(AdminDefinition, recover, ({ epochId }, reply) => {
    services.recover(
      epochId,
      mapReply(reply, (epoch) => ({ epoch })),
    );
  });

  router.serverStream(AdminDefinition, backup, ({ diverged }, _wake, reply) => {
    services.backup(diverged, mapReply(reply, backupSource));
  });

  router.clientStream(AdminDefinition, restore, ({ verifyOnly, epochId }) => {
    const upload = services.restore({ verifyOnly, epochId });

    return upload instanceof Failure ? upload : restoreSink(upload);
  });

  router.unary(AdminDefinition, discardDiverged, ({ id }, reply) => {
    reply(services.discardDiverged(id) ?? {});
  });
}

function backupSource(download: Download): Source<BackupResponse> {
  return {
    next() {
      const data = download.next();

      if (data === undefined) {
        return 'end';
      }

      return data instanceof Failure ? data : { data, totalBytes: download.totalBytes };
    },
    close: () => download.close(),
  };
}

function restoreSink(upload: Upload): Sink<RestoreRequest, Restored> {
  return {
    add: ({ data }, reply) => upload.add(data, reply),
    finish: (reply) => upload.finish(reply),
    close: () => upload.close(),
  };
}
