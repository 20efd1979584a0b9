/**
 * Turns a procedure, as its author wrote it, into the source that goes into the log.
 *
 * Only the member that takes the registration does this, so no replicated result depends on a
 * parser's version. What comes out is JavaScript that every release can load, and comes out of a
 * second pass unchanged. The operator relies on that to compare hashes.
 */

import { createRequire } from 'node:module';
import { runInNewContext } from 'node:vm';
import type { AnyNode, Program } from 'acorn';
import { messageOf } from './errors.ts';
import { faultInFirstFunction } from './procedure-helpers.ts';

/** The parsers are loaded on first use, which most sidecars never come to. */
const require = createRequire(import.meta.url);

/** TypeScript is parsed by backtracking, which deep nesting can make very slow. */
const maxTypeScriptMs = 2000;

const exportDefault = 'export default ';

/**
 * The first release has no parser, and takes a source for a module only if its text has the default
 * export at the start of a line or statement. This comment has it there.
 */
const moduleMark = '\n/* This is a module, with an\nexport default */\n';

/** Line numbers are kept. Throws an error whose message says what is wrong with the text. */
export function compileProcedure(text: string): string {
  // An editor may have put a byte-order mark in front.
  const source = text.replace(/^\ufeff/, '');

  try {
    return fromJavaScript(source);
  } catch (error) {
    if (!(error instanceof SyntaxError)) {
      throw error;
    }

    return fromJavaScript(withoutTypes(source, error));
  }
}

function fromJavaScript(source: string): string {
  const asModule = parse(source);
  const statements = asModule instanceof SyntaxError ? [] : asModule.body;
  const exported = statements.find(exportsDefault);
  // Only the very start of a source may have a `#!` line.
  const body = source.replace(/^#!/, '//');

  for (const statement of statements) {
    if ('source' in statement && statement.source) {
      throw new Error(`It imports ${statement.source.raw}. Bundle what it needs into one file.`);
    }
  }

  if (exported !== undefined) {
    refuseClass(exported);

    const isClear = isPlainExport(source, exported) || source.endsWith(moduleMark);

    return isClear ? source : source + moduleMark;
  }

  if (statements.some(assignsExports) && !statements.some(declaresExports)) {
    return fromCommonJs(body);
  }

  const asFunction = parse(exportDefault + body);

  if (!(asFunction instanceof SyntaxError)) {
    const fault = faultInFirstFunction(asFunction);

    refuseClass(asFunction.body[0]);

    if (fault !== undefined) {
      throw new Error(fault);
    }

    // The first release could take such words in a comment or a string for a real export.
    return mentionsExport(body) ? fromJavaScript(exportDefault + body) : body;
  }

  throw asModule instanceof SyntaxError
    ? asModule
    : new Error('It must be a function, or export one by export default or module.exports.');
}

/** To the engine a class is a function, so it would load, and every call would fail. */
function refuseClass(exported: AnyNode | undefined): void {
  if (
    exported?.type === 'ExportDefaultDeclaration' &&
    exported.declaration.type === 'ClassDeclaration'
  ) {
    throw new Error('Calls would run a class. Mark a function with export default.');
  }
}

function parse(source: string): Program | SyntaxError {
  const acorn: typeof import('acorn') = require('acorn');

  try {
    return acorn.parse(source, { ecmaVersion: 'latest', sourceType: 'module' });
  } catch (error) {
    return toSyntaxError(error);
  }
}

function withoutTypes(source: string, asJavaScript: SyntaxError): string {
  const sucrase: typeof import('sucrase') = require('sucrase');
  const strip = (): string =>
    sucrase.transform(source, { transforms: ['typescript'], disableESTransforms: true }).code;

  try {
    return runInNewContext('strip()', { strip }, { timeout: maxTypeScriptMs });
  } catch (error) {
    // The parser that got further has more likely read the language that the author wrote.
    throw offsetOf(error) <= offsetOf(asJavaScript.cause) ? asJavaScript : toSyntaxError(error);
  }
}

function toSyntaxError(cause: unknown): SyntaxError {
  return new SyntaxError(`SyntaxError: ${messageOf(cause)}`, { cause });
}

function offsetOf(parserError: unknown): number {
  return (parserError as { pos?: number }).pos ?? Infinity;
}

function exportsDefault(statement: AnyNode): boolean {
  return statement.type === 'ExportNamedDeclaration'
    ? statement.specifiers.some(({ exported }) => nameOf(exported) === 'default')
    : statement.type === 'ExportDefaultDeclaration';
}

/** Whether the export is laid out as people and bundlers usually write it. See `moduleMark`. */
function isPlainExport(source: string, { start, end }: AnyNode): boolean {
  const before = source.slice(0, start).replaceAll(' ', '').replaceAll('\t', '');
  const text = source.slice(start, end);
  const isPlainList =
    !['/', '"', "'"].some((sign) => text.includes(sign)) &&
    [' ', '\n', '\r', ',', '}'].some((next) => text.includes(` as default${next}`));

  return (
    '\n\r;}'.includes(before.slice(-1)) &&
    (text.startsWith('export default') ||
      (isPlainList && text.slice(6).trimStart().startsWith('{')))
  );
}

function mentionsExport(source: string): boolean {
  return source
    .split('export')
    .slice(1)
    .some((rest) => ['default', '{'].some((word) => rest.trimStart().startsWith(word)));
}

/** Whether a statement assigns to `module.exports`, to `exports`, or to a property of either. */
function assignsExports(statement: AnyNode): boolean {
  if (statement.type !== 'ExpressionStatement') {
    return false;
  }

  const { expression } = statement;
  let target: AnyNode | undefined =
    expression.type === 'AssignmentExpression' ? expression.left : undefined;

  while (target?.type === 'MemberExpression') {
    target = target.object;
  }

  return target !== undefined && isCommonJsName(target);
}

function declaresExports(statement: AnyNode): boolean {
  return (
    statement.type === 'VariableDeclaration' &&
    statement.declarations.some(({ id }) => isCommonJsName(id))
  );
}

function isCommonJsName(node: AnyNode): boolean {
  return node.type === 'Identifier' && (node.name === 'module' || node.name === 'exports');
}

function fromCommonJs(body: string): string {
  const refuse = '(name) => { throw new Error("It requires " + name + ". Bundle it in.") }';

  return (
    `${exportDefault}((module, run) => (run(module, module.exports, ${refuse}), ` +
    'module.exports?.default ?? module.exports))' +
    `({ exports: {} }, (module, exports, require) => { ${body}\n});\n`
  );
}

function nameOf(node: AnyNode): unknown {
  return node.type === 'Identifier' ? node.name : node.type === 'Literal' && node.value;
}
