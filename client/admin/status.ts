import { type StatusResponse, Workload } from '../../proto/generated/quorate/v1/admin.ts';
import type { MergeSettings, SiteStatus } from '../merge-types.ts';
import { toPlacement, withRoleName } from './admin.ts';
import type { Status } from './status-types.ts';

/** Fills in what an older sidecar does not send. */
export function fromStatus(status: StatusResponse): Status {
  const merging = status.merging as MergeSettings<Buffer> | undefined;

  return {
    ...status,
    placement: toPlacement(status.placement),
    workload: status.workload ?? Workload.decode(Buffer.alloc(0)),
    members: status.members.map(withRoleName),
    merging: merging ?? { tentative: false, rules: [] },
    site: status.site?.settings && (status.site as SiteStatus),
  };
}
