/**
 * The commands that change this group's role among the sites. An `id` field names the primary
 * generation that the command may start. The proposer draws it, since applying an entry must be
 * deterministic. Stored fields and the API call a primary generation a `term`.
 */

import { z } from 'zod';
import { count } from '../../base/log-id.ts';
import { idSchema } from '../../group/configuration.ts';
import { type BinaryCommandType, jsonCommand } from '../../state/command.ts';
import { lineageSchema } from '../../state/history/lineage.ts';
import { detailsLevel } from '../../state/history/record-details.ts';
import { siteNameSchema, siteSettingsSchema } from '../../state/history/settings.ts';
import { type ReceivedShipment, readShipment, writeShipment } from './shipment.ts';

const declaration = { level: 0, scope: 'history' } as const;

export const linkCommand = jsonCommand({
  ...declaration,
  kind: 'link',
  fields: { settings: siteSettingsSchema, id: idSchema },
});

export const unlinkCommand = jsonCommand({ ...declaration, kind: 'unlink', fields: {} });

/** Allows this site's data to be replaced by a copy of the primary's. */
export const resetCommand = jsonCommand({ ...declaration, kind: 'reset', fields: {} });

/** A reset that is refused unless the site's role is still the one that was checked. */
export const checkedResetCommand = jsonCommand({
  ...declaration,
  level: detailsLevel,
  kind: 'checked-reset',
  fields: { term: z.string(), wasPrimary: z.boolean() },
});

/** Tells this site to follow a lineage of primaries, if that is newer than its current target. */
export const followCommand = jsonCommand({
  ...declaration,
  kind: 'follow',
  fields: { lineage: lineageSchema.min(1) },
});

/** Starts the copy, once all diverged transactions have been handed back to generation `term`. */
export const beginCopyCommand = jsonCommand({
  ...declaration,
  kind: 'copy',
  fields: { term: z.string() },
});

/**
 * Does the next part of work that is too large for one entry: swapping in a finished copy, or
 * merging the outbox of a new primary.
 */
export const continueWorkCommand = jsonCommand({ ...declaration, kind: 'proceed', fields: {} });

/** A forced promotion: this site becomes the primary at once. */
export const forcePromotionCommand = jsonCommand({
  ...declaration,
  kind: 'seize',
  fields: { termNumber: count, id: idSchema },
});

/** Starts a switchover: this site becomes the primary once the current one has stepped down. */
export const requestSwitchoverCommand = jsonCommand({
  ...declaration,
  kind: 'bid',
  fields: { termNumber: count, id: idSchema },
});

/** The primary's side of a switchover: it steps down in favour of `site`. */
export const grantSwitchoverCommand = jsonCommand({
  ...declaration,
  kind: 'yield',
  fields: { term: z.string(), site: siteNameSchema, id: idSchema },
});

/** A former primary has heard from the site that leads the generation `term`. */
export const successorSeenCommand = jsonCommand({
  ...declaration,
  level: detailsLevel,
  kind: 'successor-seen',
  fields: { term: z.string() },
});

/** Applies a shipment of journal records and snapshot rows from the primary. */
export const applyShipmentCommand: BinaryCommandType<ReceivedShipment> = {
  kind: 'adoption',
  tag: 12,
  ...declaration,
  write: writeShipment,
  read: readShipment,
};

/** Takes the place of `applyShipmentCommand`, whose encoding has no room for two more fields. */
export const applyDetailedShipmentCommand: BinaryCommandType<ReceivedShipment> = {
  kind: 'shipment',
  tag: 16,
  level: detailsLevel,
  scope: 'history',
  write(writer, shipment) {
    writeShipment(writer, shipment);
    writer.u8(Number(shipment.hasKeys));
    writer.u48(shipment.caughtUpAtMs);
  },
  read: (reader) => ({
    ...readShipment(reader),
    kind: 'shipment',
    hasKeys: reader.flag(),
    caughtUpAtMs: reader.u48(),
  }),
};
