/**
 * The commands that change this group's place among the sites. Each `id` is for the primary generation
 * that the command may begin, since applying an entry draws on no randomness. In the log, as in the
 * API, a primary generation is called a term.
 */

import { z } from 'zod';
import { count } from '../../base/log-id.ts';
import { idSchema } from '../../group/configuration.ts';
import { type BinaryCommandType, jsonCommand } from '../../state/command.ts';
import { lineageSchema } from '../../state/history/lineage.ts';
import { siteNameSchema, siteSettingsSchema } from '../../state/history/settings.ts';
import { type ReceivedShipment, readShipment, writeShipment } from './shipment.ts';

const declaration = { level: 0, scope: 'history' } as const;

export const linkCommand = jsonCommand({
  ...declaration,
  kind: 'link',
  fields: { settings: siteSettingsSchema, id: idSchema },
});

export const unlinkCommand = jsonCommand({ ...declaration, kind: 'unlink', fields: {} });

/** Gives up this site's data, to copy the primary's. */
export const resetCommand = jsonCommand({ ...declaration, kind: 'reset', fields: {} });

/** Names the newest history that this site has heard of. */
export const followCommand = jsonCommand({
  ...declaration,
  kind: 'follow',
  fields: { lineage: lineageSchema.min(1) },
});

/** All that diverged has been handed back to the primary of that generation, so the copy may begin. */
export const beginCopyCommand = jsonCommand({
  ...declaration,
  kind: 'copy',
  fields: { term: z.string() },
});

/** Does the next part of some work that is too much for one entry. */
export const continueWorkCommand = jsonCommand({ ...declaration, kind: 'proceed', fields: {} });

/** A forced promotion: this site becomes the primary at once. */
export const forcePromotionCommand = jsonCommand({
  ...declaration,
  kind: 'seize',
  fields: { termNumber: count, id: idSchema },
});

/** A switchover: this site becomes the primary once the present one has yielded. */
export const requestSwitchoverCommand = jsonCommand({
  ...declaration,
  kind: 'bid',
  fields: { termNumber: count, id: idSchema },
});

/** The primary's side of a switchover. */
export const grantSwitchoverCommand = jsonCommand({
  ...declaration,
  kind: 'yield',
  fields: { term: z.string(), site: siteNameSchema, id: idSchema },
});

/** Takes in what the primary has sent. */
export const applyShipmentCommand: BinaryCommandType<ReceivedShipment> = {
  kind: 'adoption',
  tag: 12,
  ...declaration,
  write: writeShipment,
  read: readShipment,
};
