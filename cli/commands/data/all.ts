/** The commands that read and write data, for both `quorate` and the kubectl plugin. */

import type { AddCommand } from '../../input/client-command.ts';
import { registerCallCommand } from './call.ts';
import { registerDeleteCommand } from './delete.ts';
import { registerGetCommand } from './get.ts';
import { registerOutcomeCommand } from './outcome.ts';
import { registerPublishCommand } from './publish.ts';
import { registerPutCommand } from './put.ts';
import { registerScanCommand } from './scan.ts';
import { registerSubscribeCommand } from './subscribe.ts';
import { registerWatchCommand } from './watch.ts';

export function registerDataCommands(addCommand: AddCommand): void {
  registerGetCommand(addCommand);
  registerPutCommand(addCommand);
  registerDeleteCommand(addCommand);
  registerScanCommand(addCommand);
  registerWatchCommand(addCommand);
  registerPublishCommand(addCommand);
  registerSubscribeCommand(addCommand);
  registerOutcomeCommand(addCommand);
  registerCallCommand(addCommand);
}
