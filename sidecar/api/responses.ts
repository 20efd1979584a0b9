/** Turns the core's answers into messages. */

import type { StatusResponse } from '../../proto/generated/quorate/v1/admin.ts';
import * as group from '../../proto/generated/quorate/v1/group.ts';
import type * as wire from '../../proto/generated/quorate/v1/store.ts';
import type {
  Change,
  Item,
  Items,
  Notice,
  Page,
  Role,
  Status,
  View,
} from '../services/contract.ts';

const noData = Buffer.alloc(0);

const noticeKinds = {
  tentative: group.NoticeKind.TENTATIVE,
  confirmed: group.NoticeKind.CONFIRMED,
  retracted: group.NoticeKind.RETRACTED,
} as const;

export function toGetResponse({ items, snapshot }: Items): wire.GetResponse {
  return { items: items.map(toItem), snapshot };
}

export function toScanResponse({ items, snapshot, more }: Page): wire.ScanResponse {
  return { items: items.map(toItem), snapshot, more };
}

export function toChange({ key, value, deleted, version, token }: Change): wire.Change {
  return { key: Buffer.from(key, 'latin1'), value, deleted, version, token };
}

export function toNotice(notice: Notice): group.Notice {
  return { data: noData, token: '', ...notice, kind: noticeKinds[notice.kind] };
}

export function toViewsResponse(view: View): group.ViewsResponse {
  return { ...view, members: view.members.map(withWireRole) };
}

export function toStatusResponse(status: Status, version: string): StatusResponse {
  return { ...status, members: status.members.map(withWireRole), version };
}

function toItem({ key, value, version }: Item): wire.Item {
  return { key: Buffer.from(key, 'latin1'), value, version };
}

function withWireRole<Member extends { role: Role }>(
  member: Member,
): Omit<Member, 'role'> & { role: group.Role } {
  return { ...member, role: member.role === 'voter' ? group.Role.VOTER : group.Role.LEARNER };
}
