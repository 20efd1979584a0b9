import { assert, defined } from '../base/assert.ts';
import { ByteWriter, MalformedError } from '../base/bytes.ts';
import type {
  BinaryCommandType,
  Command,
  CommandContext,
  CommandHandler,
  CommandType,
} from './command.ts';
import { BatchReader, parseFields, unknownKind } from './decoding.ts';
import type { Outcome } from './outcome.ts';

/** Every JSON command has this tag, and names its kind in the field `to`. */
const jsonTag = 13;
/** The offset of a batch's first tag, which follows the 4-byte count of its commands. */
const firstTagAt = 4;
/** A member has few batches on their way at once. */
const maxChecked = 4;

interface RegisteredCommand {
  readonly type: CommandType;
  readonly apply: CommandHandler<Command>;
}

/** The commands that this build knows: how each is encoded, and what applies it. */
export class CommandRegistry {
  private readonly byKind = new Map<string, RegisteredCommand>();
  private readonly byTag = new Map<number, BinaryCommandType<Command>>();
  /** What `problemWith` decoded last, oldest first, so that a sender decodes its batch only once. */
  private readonly checked: { readonly payload: Buffer; readonly commands: Command[] }[] = [];

  register<Kind extends Command>(type: CommandType<Kind>, apply: CommandHandler<Kind>): void {
    assert(!this.byKind.has(type.kind), 'each command has a kind of its own');
    this.byKind.set(type.kind, { type, apply } as never);

    if ('tag' in type) {
      assert(type.tag !== jsonTag && !this.byTag.has(type.tag), 'each command has its own tag');
      this.byTag.set(type.tag, type);
    }
  }

  typeOf({ kind }: Command): CommandType {
    return this.find(kind).type;
  }

  apply(command: Command, context: CommandContext): Outcome | undefined {
    return this.find(command.kind).apply(command, context);
  }

  encode(commands: readonly Command[], expectedBytes?: number): Buffer {
    const writer = new ByteWriter(expectedBytes);

    writer.list(commands, this.write);

    return writer.finish();
  }

  /**
   * Throws `MalformedError` unless this build knows every command, action and field in the batch.
   */
  decode(payload: Buffer): Command[] {
    const index = this.checked.findIndex(
      (batch) => batch.payload.length === payload.length && batch.payload.equals(payload),
    );

    return this.checked.splice(0, index + 1).at(-1)?.commands ?? this.readBatch(payload);
  }

  /** Why `decode` would throw. Undefined if it would not. The payload must not change later. */
  problemWith(payload: Buffer): string | undefined {
    try {
      if (this.checked.push({ payload, commands: this.readBatch(payload) }) > maxChecked) {
        this.checked.shift();
      }

      return undefined;
    } catch (error) {
      if (error instanceof MalformedError) {
        return error.message;
      }

      throw error;
    }
  }

  private readBatch(payload: Buffer): Command[] {
    const reader = new BatchReader(payload);

    return reader.whole(reader.list(this.read));
  }

  private find(kind: string): RegisteredCommand {
    return defined(this.byKind.get(kind), 'only registered commands are proposed');
  }

  private readonly write = (writer: ByteWriter, command: Command): void => {
    const type = this.typeOf(command);

    if ('tag' in type) {
      writer.u8(type.tag);
      type.write(writer, command);
    } else {
      const { kind, ...fields } = command;

      writer.u8(jsonTag);
      writer.bytes(Buffer.from(JSON.stringify({ to: kind, ...fields })));
    }
  };

  private readonly read = (reader: BatchReader): Command => {
    const tag = reader.u8();

    if (tag === jsonTag) {
      return this.readJson(reader.bytes());
    }

    const type = this.byTag.get(tag);

    if (type === undefined) {
      throw new MalformedError(`unknown command ${tag}`);
    }

    return type.read(reader);
  };

  private readJson(bytes: Buffer): Command {
    const { to: kind, ...fields } = parseObject(bytes);
    const type = typeof kind === 'string' ? this.byKind.get(kind)?.type : undefined;

    if (type === undefined || 'tag' in type) {
      throw unknownKind('command', kind);
    }

    return { kind: type.kind, ...parseFields(type.schema, fields, `the command ${type.kind}`) };
  }
}

/** Whether a batch's first command has the given tag, without the cost of decoding the batch. */
export function beginsWith(payload: Buffer, { tag }: { readonly tag: number }): boolean {
  return payload[firstTagAt] === tag;
}

function parseObject(bytes: Buffer): Record<string, unknown> {
  try {
    return { ...JSON.parse(bytes.toString()) };
  } catch {
    throw new MalformedError('a command is not JSON');
  }
}
