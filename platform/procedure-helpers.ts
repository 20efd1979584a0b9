/**
 * A source with no default export has its first function as the procedure. That suits a procedure
 * whose helpers follow it, and the first release runs those, so they must still be accepted. This
 * finds the sources that plainly mean a later function.
 */

import type { AnyNode, Program } from 'acorn';

/** A name that the top level declares, or a function that stands there without one. */
interface Definition {
  readonly name: string | undefined;
  /** Undefined unless it is a function. */
  readonly parameters: readonly AnyNode[] | undefined;
  readonly isExported: boolean;
  /** Scopes are ignored, so a local variable counts as a use of the same name at the top level. */
  readonly uses: ReadonlySet<string>;
}

/** `program` is the source after `export default`. Returns why its first function will not do. */
export function faultInFirstFunction(program: Program): string | undefined {
  const listed = program.body.flatMap((statement) =>
    statement.type === 'ExportNamedDeclaration'
      ? statement.specifiers.map(({ local }) => nameOf(local))
      : [],
  );
  const [first, ...others] = program.body.flatMap((statement) => definitionsIn(statement, listed));

  if (first?.name === undefined) {
    return undefined;
  }

  const users = usersByName([first, ...others]);
  const dependents = new Set([first]);

  for (const { name } of dependents) {
    for (const user of users.get(name) ?? []) {
      dependents.add(user);
    }
  }

  const meant = others.find(
    (each) =>
      each.parameters !== undefined &&
      !users.has(each.name) &&
      likelihood(each, dependents.has(each)) > likelihood(first, false),
  );

  return (
    meant &&
    `Calls would run its first function, ${first.name}, and never ${meant.name ?? 'the later one'}. ` +
      'Mark the procedure with export default.'
  );
}

/** How much a function looks like the procedure, and unlike a helper that is no longer used. */
function likelihood({ name, parameters, isExported }: Definition, usesFirst: boolean): number {
  const [parameter] = parameters ?? [];

  return (
    4 * Number(name === undefined || name === 'main') +
    2 * Number(usesFirst && parameter !== undefined) +
    Number(nameOf(parameter) === 'tx') +
    Number(isExported && parameter !== undefined)
  );
}

/** Who uses each name, apart from its own definition. */
function usersByName(all: readonly Definition[]): Map<unknown, Definition[]> {
  const users = new Map<unknown, Definition[]>();

  for (const user of all) {
    for (const name of [...user.uses].filter((used) => used !== user.name)) {
      const list = users.get(name) ?? [];

      list.push(user);
      users.set(name, list);
    }
  }

  return users;
}

function definitionsIn(statement: AnyNode, exportedNames: readonly unknown[]): Definition[] {
  const node = 'declaration' in statement ? statement.declaration : statement;
  const parts = node?.type === 'VariableDeclaration' ? node.declarations : node ? [node] : [];

  return parts.map((part) => {
    const name = 'id' in part ? nameOf(part.id) : undefined;
    const expression = part.type === 'ExpressionStatement' ? part.expression : part;
    const value = part.type === 'VariableDeclarator' ? part.init : expression;

    return {
      name,
      parameters: value && 'params' in value ? value.params : undefined,
      isExported: statement.type === 'ExportNamedDeclaration' || exportedNames.includes(name),
      uses: namesUsedIn(part),
    };
  });
}

function namesUsedIn(root: AnyNode): Set<string> {
  const names = new Set<string>();
  const nodes = [root];

  for (const node of nodes) {
    // A property's name, such as the `add` of `tx.add`, is not a variable.
    const labels = 'computed' in node && !node.computed ? ['property', 'key'] : [];
    const fields = Object.entries(node).filter(([field]) => !labels.includes(field));

    for (const child of fields.flatMap(([, value]) => value).filter((value) => value?.type)) {
      nodes.push(child);
    }

    if (node.type === 'Identifier') {
      names.add(node.name);
    }
  }

  return names;
}

function nameOf(node: AnyNode | null | undefined): string | undefined {
  return node?.type === 'Identifier' ? node.name : undefined;
}
