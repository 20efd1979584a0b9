import type { Command } from 'commander';
import type { Role } from '../../client/index.ts';
import { type ClientFlags, clientCommand, withDatabase } from '../input/client-command.ts';
import { printJson, report } from '../output/print.ts';
import { printMembers } from '../output/status.ts';

export function registerMembersCommand(program: Command): void {
  const members = program.command('members').description('List and change the members');

  clientCommand(members, 'list', true).description('List the members').action(listMembers);

  clientCommand(members, 'promote <name>')
    .description('Give a learner a vote, once it has caught up')
    .action((name: string, flags: ClientFlags) => setRole(name, 'voter', flags));

  clientCommand(members, 'demote <name>')
    .description('Make a voter a learner')
    .action((name: string, flags: ClientFlags) => setRole(name, 'learner', flags));

  clientCommand(members, 'remove <name>')
    .description('Take a member out of the group')
    .action(removeMember);
}

function listMembers(flags: ClientFlags): Promise<void> {
  return withDatabase(flags, async (db) => {
    const status = await db.status();

    if (flags.json) {
      await printJson({ members: status.members });
    } else {
      printMembers(status);
    }
  });
}

function setRole(name: string, role: Role, flags: ClientFlags): Promise<void> {
  return withDatabase(flags, async (db) => {
    await db.admin.setMemberRole(name, role);
    await report(flags, { name, role }, `${name} is a ${role}.`);
  });
}

function removeMember(name: string, flags: ClientFlags): Promise<void> {
  return withDatabase(flags, async (db) => {
    await db.admin.removeMember(name);
    await report(flags, { name, removed: true }, `${name} is out of the group.`);
  });
}
