import type { Command } from 'commander';
import type { Role, Status } from '../../client/index.ts';
import { type ClientFlags, clientCommand, withDatabase } from '../input/client-command.ts';
import { printJson, printTable, report } from '../output/print.ts';
import { notes, printSummary, statusJson } from '../output/status.ts';

export function registerAdminCommands(program: Command): void {
  clientCommand(program, 'status')
    .description('Show the leader, the view and the members')
    .action(showStatus);

  clientCommand(program, 'handover [name]')
    .description('Move leadership to the named voter, or to any other')
    .action(handOver);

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

function showStatus(flags: ClientFlags): Promise<void> {
  return withDatabase(flags, async (db) => {
    const status = await db.status();

    if (flags.json) {
      await printJson(statusJson(status));

      return;
    }

    printSummary(status);
    printMembers(status);
  });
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

export function handOver(name: string | undefined, flags: ClientFlags): Promise<void> {
  return withDatabase(flags, async (db) => {
    const leader = await db.admin.transferLeadership(name);

    await report(flags, { leader }, `${leader} leads.`);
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

function printMembers({ members, leader }: Status): void {
  const rows = members.map((member) => [
    member.name,
    member.role,
    member.endpoint || '-',
    String(member.applied),
    notes(member, leader).join(', '),
  ]);

  printTable([['NAME', 'ROLE', 'ENDPOINT', 'APPLIED', 'NOTES'], ...rows]);
}
