/** Turns the core's answers into messages. */

import type { StatusResponse } from '../../proto/generated/quorate/v1/admin.ts';
import * as group from '../../proto/generated/quorate/v1/group.ts';
import type * as merging from '../../proto/generated/quorate/v1/merging.ts';
import type * as wire from '../../proto/generated/quorate/v1/store.ts';
import type { Key } from '../base/environment.ts';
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
import type { ConflictPage, Written } from '../services/merging/contract.ts';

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
  return { key: toBytes(key), value, deleted, version, token };
}

export function toNotice(notice: Notice): group.Notice {
  return { data: noData, token: '', ...notice, kind: noticeKinds[notice.kind] };
}

export function toViewsResponse(view: View, epoch: number): group.ViewsResponse {
  return { ...view, epoch, members: view.members.map(withWireRole) };
}

export function toStatusResponse(status: Status, version: string): StatusResponse {
  const { members, merging, site } = status;

  return {
    ...status,
    version,
    members: members.map(withWireRole),
    merging: { ...merging, rules: merging.rules.map(withPrefixBytes) },
    site: site && {
      ...site,
      settings: { ...site.settings, homes: site.settings.homes.map(withPrefixBytes) },
    },
  };
}

export function toConflictsResponse(page: ConflictPage): merging.ListConflictsResponse {
  const conflicts = page.conflicts.map((conflict) => ({
    ...conflict,
    keys: conflict.keys.map(toBytes),
    writes: conflict.writes.map(toWritten),
    displaced: conflict.displaced.map(toWritten),
  }));

  return { conflicts, next: page.next };
}

function toWritten(written: Written): merging.Written {
  return { ...written, key: toBytes(written.key) };
}

function withPrefixBytes<Holder extends { prefix: Key }>(
  holder: Holder,
): Omit<Holder, 'prefix'> & { prefix: Buffer } {
  return { ...holder, prefix: toBytes(holder.prefix) };
}

function toBytes(key: Key): Buffer {
  return Buffer.from(key, 'latin1');
}

function toItem({ key, value, version }: Item): wire.Item {
  return { key: toBytes(key), value, version };
}

function withWireRole<Member extends { role: Role }>(
  member: Member,
): Omit<Member, 'role'> & { role: group.Role } {
  return { ...member, role: member.role === 'voter' ? group.Role.VOTER : group.Role.LEARNER };
}
