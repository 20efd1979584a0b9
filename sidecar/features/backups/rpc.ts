import { AdminDefinition } from '../../../proto/generated/quorate/v1/admin.ts';
import type * as wire from '../../../proto/generated/quorate/v1/recovery.ts';
import { Failure } from '../../base/failure.ts';
import { mapReply } from '../../rpc/replies.ts';
import type { Sink } from '../../rpc/request-stream.ts';
import type { Source } from '../../rpc/response-stream.ts';
import type { RpcRouter } from '../../rpc/router.ts';
import type { BackupDownload } from './download.ts';
import type { BackupUpload, RestoreResult } from './restore.ts';
import type { BackupService } from './service.ts';

export function addBackupCalls(router: RpcRouter, backups: BackupService): void {
  const { backup, restore } = AdminDefinition.methods;

  router.serverStream(AdminDefinition, backup, ({ diverged }, _wake, reply) => {
    backups.backup(diverged, mapReply(reply, backupSource));
  });

  router.clientStream(AdminDefinition, restore, ({ verifyOnly, epochId }) => {
    const upload = backups.restore({ verifyOnly, epochId });

    return upload instanceof Failure ? upload : restoreSink(upload);
  });
}

function backupSource(download: BackupDownload): Source<wire.BackupResponse> {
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

function restoreSink(upload: BackupUpload): Sink<wire.RestoreRequest, RestoreResult> {
  return {
    add: ({ data }, reply) => upload.add(data, reply),
    finish: (reply) => upload.finish(reply),
    close: () => upload.close(),
  };
}
