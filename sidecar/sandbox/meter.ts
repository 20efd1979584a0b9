/**
 * Instruments the WebAssembly of QuickJS so that it counts its own steps, call depth and memory,
 * and traps at a limit.
 *
 * QuickJS's own limits would not do. Its interrupt handler is not polled inside most built-in
 * functions, a script can catch its errors, and the host's stack overflows at a depth that depends
 * on how far V8 has optimised the code. A script cannot catch a trap, and a trap comes at the same
 * instruction on every replica.
 */

import {
  extended,
  i32,
  integer,
  listOf,
  opcodes,
  readSections,
  sectionIds,
  sized,
  WasmReader,
  writeSections,
} from './wasm-format.ts';

/**
 * Globals that are added and exported. After a trap, a negative value shows which limit was hit.
 */
const gaugeNames = [
  /** Steps remaining. A step is a function call, a loop iteration, or 32 bytes of a bulk copy. */
  'steps',
  /** Nested calls remaining. */
  'frames',
  /** Memory pages remaining. */
  'sparePages',
  /**
   * The result of `memory.size` as the engine sees it. The real memory always has its maximum size.
   */
  'pages',
  /**
   * The lowest address that the C stack in linear memory has reached. It grows down, towards zero.
   */
  'stackReach',
] as const;

export type GaugeName = (typeof gaugeNames)[number];

/** Facts about the pinned build of QuickJS that the instrumentation relies on. */
const layout = { importedFunctions: 12, globals: 1, stackPointer: 0 } as const;

/** A bulk copy or fill costs one step for every 2^bulkStepBits bytes. */
const bulkStepBits = 5;
const noResult = 0x40;

type Code = readonly number[];

const index = (gauge: GaugeName): number => layout.globals + gaugeNames.indexOf(gauge);
const get = (gauge: GaugeName): Code => [opcodes.globalGet, index(gauge)];
const set = (gauge: GaugeName): Code => [opcodes.globalSet, index(gauge)];
const constant = (value: number): Code => [opcodes.constant, ...integer(value)];
const when = (test: Code, then: Code): Code => [
  ...test,
  opcodes.if,
  noResult,
  ...then,
  opcodes.end,
];
const argument: Code = [opcodes.localGet, 0];

function trapIfSpent(gauge: GaugeName): Code {
  return when([...get(gauge), ...constant(0), opcodes.lessThan], [opcodes.unreachable]);
}

function spend(gauge: GaugeName, amount: Code): Code {
  return [...get(gauge), ...amount, opcodes.subtract, ...set(gauge), ...trapIfSpent(gauge)];
}

const step = spend('steps', constant(1));
const enter = [...step, ...spend('frames', constant(1)), ...get('frames')];

/** Bodies of functions of the type `(i32) -> i32`, which are added to the module. */
const helpers = {
  /** Takes the length of a copy or fill, and returns it. */
  chargeBulk: [
    ...spend('steps', [...argument, ...constant(bulkStepBits), opcodes.shiftRightUnsigned]),
    ...argument,
  ],
  /** Stands in for `memory.grow`. The allocator never asks for 2^31 pages. */
  grow: [
    ...spend('sparePages', argument),
    ...get('pages'),
    ...get('pages'),
    ...argument,
    opcodes.add,
    ...set('pages'),
  ],
  /** Takes the new stack pointer, and returns it. */
  noteStack: [
    ...when(
      [...argument, ...get('stackReach'), opcodes.lessThan],
      [...argument, ...set('stackReach'), ...trapIfSpent('stackReach')],
    ),
    ...argument,
  ],
} satisfies Record<string, Code>;

type CallHelper = (name: keyof typeof helpers) => Code;

export function addMeters(module: Buffer, memoryPages: number): Buffer {
  const sections = readSections(module);
  const read = (id: number): WasmReader => new WasmReader(sections.get(id) as Buffer);
  const append = (id: number, items: readonly Code[]): void => {
    const encoded = items.map((item) => Buffer.from(item));

    sections.set(id, extended(sections.get(id) as Buffer, encoded));
  };

  const [types, functions, code] = [sectionIds.type, sectionIds.function, sectionIds.code].map(
    read,
  ) as [WasmReader, WasmReader, WasmReader];
  const parameterCounts = types.list(() => readParameterCount(types));
  const typeOfFunction = functions.list(() => functions.integer());
  const firstHelper = layout.importedFunctions + typeOfFunction.length;
  const callHelper: CallHelper = (name) => [
    opcodes.call,
    ...integer(firstHelper + Object.keys(helpers).indexOf(name)),
  ];

  const bodies = code.list(() => code.sized());
  const metered = bodies.map((body, at) =>
    meterFunction(body, parameterCounts[typeOfFunction[at] as number] as number, callHelper),
  );
  const added = Object.values(helpers).map((body) => Buffer.from([0, ...body, opcodes.end]));
  const fixedSize = Buffer.from([1, ...integer(memoryPages), ...integer(memoryPages)]);

  sections.set(sectionIds.code, listOf([...metered, ...added].map(sized)));
  sections.set(sectionIds.memory, listOf([fixedSize]));
  append(sectionIds.type, [[0x60, 1, i32, 1, i32]]);
  append(
    sectionIds.function,
    added.map(() => integer(parameterCounts.length)),
  );
  append(
    sectionIds.global,
    gaugeNames.map(() => [i32, 1, ...constant(0), opcodes.end]),
  );
  append(
    sectionIds.export,
    gaugeNames.map((name) => [...sized(Buffer.from(name)), 3, index(name)]),
  );

  return writeSections(sections);
}

function readParameterCount(types: WasmReader): number {
  types.byte();

  const parameters = types.sized();

  types.sized();

  return parameters.length;
}

/**
 * Each function saves `frames` in a new local on entry, and restores it after every call that it
 * makes. So no return path needs instrumenting.
 */
function meterFunction(body: Buffer, parameterCount: number, callHelper: CallHelper): Buffer {
  const reader = new WasmReader(body);
  const groups = reader.list(() => [reader.integer(), reader.byte()] as const);
  const depthLocal = integer(groups.reduce((sum, [count]) => sum + count, parameterCount));
  const restoreDepth = [opcodes.localGet, ...depthLocal, ...set('frames')];
  const output = [...extended(body.subarray(0, reader.offset), [Buffer.of(1, i32)])];
  let copied = reader.offset;

  const insert = (offset: number, code: Code): void => {
    for (; copied < offset; copied += 1) {
      output.push(body[copied] as number);
    }

    for (const byte of code) {
      output.push(byte);
    }
  };

  insert(copied, [...enter, opcodes.localSet, ...depthLocal]);

  while (!reader.isAtEnd) {
    const start = reader.offset;
    const { opcode, operand } = reader.instruction();

    if (opcode === opcodes.loop) {
      insert(reader.offset, step);
    } else if (opcode === opcodes.call || opcode === opcodes.callIndirect) {
      insert(reader.offset, restoreDepth);
    } else if (opcode === opcodes.memoryCopy || opcode === opcodes.memoryFill) {
      insert(start, callHelper('chargeBulk'));
    } else if (opcode === opcodes.globalSet && operand === layout.stackPointer) {
      insert(start, callHelper('noteStack'));
    } else if (opcode === opcodes.memorySize || opcode === opcodes.memoryGrow) {
      insert(start, opcode === opcodes.memorySize ? get('pages') : callHelper('grow'));
      copied = reader.offset;
    }
  }

  insert(body.length, []);

  return Buffer.from(output);
}
