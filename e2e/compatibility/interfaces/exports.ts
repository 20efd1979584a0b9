/** What a module exports, down to members, parameters and results, as the compiler sees it. */

import { pathToFileURL } from 'node:url';
import { isParameterDeclaration } from 'typescript/ast/is';
import {
  API,
  type Checker,
  type Symbol as CompilerSymbol,
  type Signature,
  SymbolFlags,
  type Type,
} from 'typescript/sync';
import { defined } from '../../../sidecar/base/assert.ts';
import { root } from '../root.ts';
import { type Surface, type Traits, traitsOf } from './surface.ts';

export async function describeExports(entry: string): Promise<Surface> {
  const values = Object.keys(await import(pathToFileURL(entry).href));
  const api = new API({ cwd: root });

  try {
    const { options } = api.parseConfigFile(`${root}tsconfig.json`);
    const { checker } = api.createProgram([entry], options).getProject();
    const module = defined(checker.getSymbolOfSourceFile(entry), 'the entry point is a module');

    return new Walk(checker).describe(module, values);
  } finally {
    api.close();
  }
}

/**
 * Walks a module's exported types. A type is recorded as the list of its constituent names, so that
 * a widened type still contains them all. A type that is not exported is expanded where it is used,
 * and so may be renamed.
 */
class Walk {
  private readonly checker: Checker;
  private readonly surface: Surface = {};
  private readonly exportedNames = new Map<CompilerSymbol, string>();
  private readonly open = new Set<Type>();

  constructor(checker: Checker) {
    this.checker = checker;
  }

  describe(module: CompilerSymbol, values: readonly string[]): Surface {
    const { checker, exportedNames } = this;

    for (const symbol of checker.getExportsOfModule(module)) {
      const isAlias = (symbol.flags & SymbolFlags.Alias) !== 0;

      exportedNames.set(isAlias ? checker.getAliasedSymbol(symbol) : symbol, symbol.name);
    }

    for (const [symbol, name] of exportedNames) {
      const isType = (symbol.flags & SymbolFlags.Type) !== 0;
      const isValue = values.includes(name);
      const type = isType
        ? checker.getDeclaredTypeOfSymbol(symbol)
        : checker.getTypeOfSymbol(symbol);

      this.record(name, this.spellOut(name, type), { value: isValue });

      if (isType && isValue) {
        for (const signature of checker.getTypeOfSymbol(symbol).getConstructSignatures()) {
          this.record(`${name} new`, []);
          this.visitSignature(`${name} new`, signature);
        }
      }
    }

    return this.surface;
  }

  /** The alternatives of a union may bring the same path again. */
  private record(path: string, names: readonly string[], traits: Traits = {}): void {
    const earlier = (this.surface[path]?.type ?? []) as string[];
    const type = [...new Set([...earlier, ...names])].sort();

    this.surface[path] = traitsOf({ type, ...traits });
  }

  private namesIn(path: string, type: Type): string[] {
    const [name] = [type.getAliasSymbol(), type.getSymbol()].flatMap((symbol) => {
      return (symbol && this.exportedNames.get(symbol)) ?? [];
    });

    return name === undefined ? this.spellOut(path, type) : [name, ...this.arguments(path, type)];
  }

  private spellOut(path: string, type: Type): string[] {
    if (type.isUnionType() || type.isIntersectionType()) {
      // A union is flattened, and only its origin still has the names of its parts.
      const origin = type.isUnionType() ? type.getOrigin() : undefined;
      const parts = origin?.isUnionType() ? origin.getTypes() : type.getTypes();

      return parts.flatMap((part) => this.namesIn(path, part));
    }

    if (type.isStringLiteralType()) {
      return [`'${type.value}'`];
    }

    if (type.isIntrinsicType() || type.isLiteralType()) {
      return [this.checker.typeToString(type)];
    }

    if (!type.isObjectType() || this.open.has(type)) {
      return [];
    }

    const symbol = type.getSymbol();

    // Their arguments are defaults of the compiler's library, and change with it.
    if (symbol?.name === 'Buffer' || symbol?.name === 'Uint8Array') {
      return [symbol.name];
    }

    if (type.isTupleType() || (symbol && !type.isMappedType() && !this.isOwn(symbol))) {
      return [symbol?.name ?? 'tuple', ...this.arguments(path, type)];
    }

    this.open.add(type);
    this.visitMembers(path, type);
    this.open.delete(type);

    return [];
  }

  private arguments(path: string, type: Type): string[] {
    if (!type.isTypeReference() || this.open.has(type)) {
      return [];
    }

    this.open.add(type);

    const names = this.checker.getTypeArguments(type).flatMap((each) => this.namesIn(path, each));

    this.open.delete(type);

    return names.filter((name) => name !== 'any');
  }

  private visitMembers(path: string, type: Type): void {
    for (const signature of type.getCallSignatures()) {
      this.visitSignature(path, signature);
    }

    for (const member of type.getProperties().filter(({ name }) => !name.includes('#'))) {
      // The name of a well-known symbol ends in a number that changes from run to run.
      const memberPath = `${path} ${member.name.replace(/^.*@(\w+)@\d+$/, '[$1]')}`;
      const optional = (member.flags & SymbolFlags.Optional) !== 0;
      const memberType = this.checker.getTypeOfSymbol(member);

      // A caller must write all that options require, but can ignore a new field of a result.
      this.record(memberPath, this.isOwn(member) ? this.namesIn(memberPath, memberType) : [], {
        optional,
        required: !optional && /^\w+Options$/.test(path),
      });
    }
  }

  private visitSignature(path: string, signature: Signature): void {
    const { checker } = this;

    for (const [index, parameter] of signature.getParameters().entries()) {
      const parameterPath = `${path} (${index + 1})`;
      const declaration = parameter.valueDeclaration?.resolve();
      const isOptional =
        declaration !== undefined &&
        isParameterDeclaration(declaration) &&
        (checker.isOptionalParameter(declaration) || declaration.dotDotDotToken !== undefined);
      const names = this.namesIn(parameterPath, checker.getTypeOfSymbol(parameter));

      // Whether it is marked optional or has a default is the same to a caller.
      this.record(
        parameterPath,
        names.filter((name) => !isOptional || name !== 'undefined'),
        { required: !isOptional },
      );
    }

    const resultPath = `${path} returns`;

    this.record(resultPath, this.namesIn(resultPath, checker.getReturnTypeOfSignature(signature)));
  }

  private isOwn({ declarations }: CompilerSymbol): boolean {
    return declarations.every(({ path }) => !path.includes('/node_modules/'));
  }
}
