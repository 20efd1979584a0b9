import { z } from 'zod';
import type { Context } from '../base/context.ts';
import { describeUnsupportedLevel } from '../base/feature-level.ts';
import { limits } from '../base/limits.ts';
import { count } from '../base/log-id.ts';
import { Signal } from '../base/signal.ts';
import {
  ancestorOf,
  type BootstrapRecord,
  bootstrapRecordSchema,
  createBootstrapRecord,
} from '../group/bootstrap-record.ts';
import { idSchema, nameSchema } from '../group/configuration.ts';
import type { Identity } from '../group/identity.ts';
import { SeparateMembers } from '../group/separate-epochs.ts';
import {
  decodeFrame,
  encodeFrame,
  type Lane,
  laneSchema,
  wireVersions,
  wireVersionsAt,
} from './wire.ts';

const addressSchema = z.string().max(512);

/** Every wire version has this field, so that a mismatch can be reported as one. */
const versionsSchema = z.object({ versions: z.object({ oldest: count, newest: count }) });

const helloSchema = versionsSchema.extend({
  lane: laneSchema,
  id: idSchema,
  name: nameSchema,
  groupName: z.string().max(limits.maxNameBytes),
  charter: bootstrapRecordSchema.optional(),
  /** The founders with which a member that has no group yet is willing to bootstrap one. */
  founders: z.array(nameSchema).max(limits.maxVoters),
  address: addressSchema,
  endpoint: addressSchema,
  zone: z.string().max(limits.maxNameBytes),
  protocols: z.array(z.string().max(64)).max(64),
  otherAddresses: z.array(addressSchema).max(limits.maxMembers),
  /** The levels of its build and of its data folder. The first release sends neither. */
  supportedFeatureLevel: count.default(0),
  storedFeatureLevel: count.default(0),
});

export type Hello = z.infer<typeof helloSchema>;

export type HandshakeResult =
  | { readonly kind: 'peer'; readonly hello: Hello }
  /** Nothing is wrong, but one side has no group yet. */
  | { readonly kind: 'not-yet'; readonly hello: Hello }
  | { readonly kind: 'self' }
  | {
      readonly kind: 'refused';
      readonly cause: string;
      /** The peer's epoch has ended, and it must be sent a hello that it can read, to learn that. */
      readonly needsFencing?: boolean;
    };

/** What the log and the store say of their group, in case the member record has been lost. */
export interface StoredGroup {
  readonly exist: boolean;
  readonly groupId: string | undefined;
  readonly epochId: string | undefined;
}

/**
 * The first frame each way on a connection, and how a new member gets its bootstrap record.
 *
 * Only the first founder by name creates a bootstrap record, and only once it has seen every
 * founder without one. The others adopt it from any peer that has it. If each created its own, a
 * founder whose disk was wiped midway could be counted into two groups. No time-out ever bootstraps
 * a group.
 */
export class Handshake {
  readonly bootstrapped: Signal = new Signal();
  /** A later epoch has ended this member's epoch, and the member must restart. */
  readonly fenced: Signal = new Signal();
  readonly separateMembers: SeparateMembers;

  private readonly context: Context;
  private readonly identity: Identity;
  private readonly storedGroup: StoredGroup;
  private readonly founders: readonly string[];
  private readonly blankFounders = new Map<string, string>();

  constructor(context: Context, identity: Identity, storedGroup: StoredGroup) {
    this.context = context;
    this.identity = identity;
    this.storedGroup = storedGroup;
    this.separateMembers = new SeparateMembers(context.clock);
    this.founders = storedGroup.exist ? [] : [...new Set(context.options.founders)].sort();

    context.pulse.beat.listen(() => this.foundIfAllPresent());
  }

  /**
   * With `isFencing`, the hello claims every wire version. The first release refuses a hello of
   * another version before it looks at the epoch, and would go on taking writes in the old one.
   */
  hello(lane: Lane, otherAddresses: string[], isFencing = false): Buffer {
    const { id, name, groupName, charter: bootstrapRecord } = this.identity.record;
    const { peerAddress, endpoint, zone, protocols, supportedFeatureLevel } = this.context.options;
    const { storedFeatureLevel } = this.identity;

    return encodeFrame('hello', {
      versions: isFencing ? wireVersions : wireVersionsAt(storedFeatureLevel),
      lane,
      id,
      name,
      groupName,
      charter: bootstrapRecord,
      founders: [...this.founders],
      address: peerAddress,
      endpoint,
      zone,
      protocols: [...protocols],
      otherAddresses: otherAddresses.slice(0, limits.maxMembers),
      supportedFeatureLevel,
      storedFeatureLevel,
    } satisfies Hello);
  }

  checkHello(frame: Buffer): HandshakeResult {
    const message = decodeFrame(frame)?.[1];
    const versions = versionsSchema.safeParse(message).data?.versions;
    const hello = helloSchema.safeParse(message).data;

    if (
      versions &&
      (versions.oldest > wireVersions.newest || versions.newest < wireVersions.oldest)
    ) {
      const cause = `it speaks wire versions ${versions.oldest} to ${versions.newest} only`;

      return { kind: 'refused', cause };
    }

    if (hello === undefined) {
      return { kind: 'refused', cause: 'its first frame is not a Quorate handshake' };
    }

    if (hello.id === this.identity.id) {
      return { kind: 'self' };
    }

    // A later epoch ends this member's whichever build began it, or both epochs would take writes.
    const cause =
      this.refuseOtherGroup(hello) ??
      (hello.charter && this.compareEpochs(hello.name, hello.charter)) ??
      this.refuseNewerData(hello) ??
      this.refuseOlderBuild(hello);

    if (cause !== undefined) {
      const { charter: own } = this.identity.record;
      const needsFencing =
        own && hello.charter && ancestorOf(own, hello.charter.epoch.id) !== undefined;

      return { kind: 'refused', cause, needsFencing };
    }

    if (this.identity.record.charter === undefined) {
      this.learnFrom(hello);
    }

    return { kind: hello.charter === undefined ? 'not-yet' : 'peer', hello };
  }

  /** What a member that has no group is waiting for, in words. */
  waitingFor(): string {
    if (!this.founders.includes(this.identity.record.name)) {
      return `a member of the group "${this.identity.record.groupName}" to join`;
    }

    const missing = this.missingFounders();

    return missing.length > 0
      ? `the founders ${missing.join(', ')}, or a member of the formed group`
      : `${this.founders[0]} to found the group`;
  }

  private refuseOtherGroup({ groupName, charter: theirs }: Hello): string | undefined {
    const { groupName: ownName, charter: own } = this.identity.record;
    const ownId = own?.groupId ?? this.storedGroup.groupId;

    if (groupName !== ownName) {
      return `it is of another group: "${groupName}", not "${ownName}"`;
    }

    if (theirs && ownId !== undefined && theirs.groupId !== ownId) {
      return `it is of another group with the same name: ${theirs.groupId}, not ${ownId}`;
    }

    return undefined;
  }

  private refuseNewerData({ storedFeatureLevel }: Hello): string | undefined {
    const supported = this.context.options.supportedFeatureLevel;

    return storedFeatureLevel > supported
      ? `it ${describeUnsupportedLevel(storedFeatureLevel, supported)}`
      : undefined;
  }

  private refuseOlderBuild({ name, supportedFeatureLevel }: Hello): string | undefined {
    const { storedFeatureLevel } = this.identity;

    return supportedFeatureLevel < storedFeatureLevel
      ? `its version supports only feature level ${supportedFeatureLevel}, and this member is at ` +
          `level ${storedFeatureLevel}. Run a newer version on ${name}`
      : undefined;
  }

  /**
   * Members of two epochs must never exchange data, since their logs use the same log ids for
   * different entries. Returns the cause of a refusal, and fences this member if its epoch has
   * ended.
   */
  private compareEpochs(name: string, theirs: BootstrapRecord): string | undefined {
    const { charter: own, fenced, refounding } = this.identity.record;
    const { exist, epochId } = this.storedGroup;
    const oldest = theirs.ancestors.at(-1) ?? theirs.epoch;
    const ownId = own?.epoch.id ?? epochId ?? (exist ? oldest.id : theirs.epoch.id);

    this.separateMembers.forget(name);

    if (fenced ?? refounding) {
      return 'this member is about to change its epoch';
    }

    if (ownId === theirs.epoch.id) {
      return undefined;
    }

    const index = theirs.ancestors.findIndex(({ id }) => id === ownId);

    if (index >= 0) {
      const epoch = { number: theirs.epoch.number - index - 1, id: ownId };

      this.identity.update({
        fenced: { charter: theirs, copy: { id: this.context.random.id(), epoch } },
      });
      this.fenced.emit();

      return `its epoch ${theirs.epoch.number} has ended this member's`;
    }

    if (own && ancestorOf(own, theirs.epoch.id)) {
      return `it is of the earlier epoch ${theirs.epoch.number}`;
    }

    this.separateMembers.note(name, theirs);

    return (
      `it is of another epoch, ${theirs.epoch.number}, that a separate recovery or restore began. ` +
      'Choose the side to keep with `quorate rejoin`'
    );
  }

  private learnFrom(hello: Hello): void {
    if (hello.charter !== undefined) {
      this.adopt(hello.charter);
    } else if (
      this.founders.includes(hello.name) &&
      hello.founders.join() === this.founders.join()
    ) {
      this.blankFounders.set(hello.name, hello.id);
    }
  }

  private missingFounders(): string[] {
    return this.founders.filter(
      (name) => name !== this.identity.record.name && !this.blankFounders.has(name),
    );
  }

  private foundIfAllPresent(): void {
    const { id, name, charter: bootstrapRecord } = this.identity.record;

    if (
      bootstrapRecord !== undefined ||
      this.founders[0] !== name ||
      this.missingFounders().length > 0
    ) {
      return;
    }

    const founders = [...this.blankFounders.set(name, id)]
      .sort(([left], [right]) => (left < right ? -1 : 1))
      .map((founder) => ({ id: founder[1], name: founder[0] }));

    this.adopt(createBootstrapRecord(founders, this.context.random.id()));
  }

  private adopt(bootstrapRecord: BootstrapRecord): void {
    const isFounder = bootstrapRecord.founders.some(({ id }) => id === this.identity.id);

    this.identity.update({ charter: bootstrapRecord });
    this.context.logger.info({ groupId: bootstrapRecord.groupId, isFounder }, 'recorded the group');
    this.bootstrapped.emit();
  }
}
