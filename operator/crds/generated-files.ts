import { stringify } from 'yaml';
import { apiVersion } from '../schema/names.ts';
import { customResourceDefinition, openApiSchema, pluralOf, type Schema } from './crd.ts';
import { type Definition, definitions } from './definitions.ts';

const notice = 'Generated from the schemas in operator/ by `npm run generate`.';

/** By their paths in the project. A chart cannot reach outside its folder, so it has its own CRDs. */
export function generatedFiles(): Record<string, string> {
  const crds = definitions.flatMap((definition) => {
    const text = stringify(customResourceDefinition(definition), { aliasDuplicateObjects: false });

    return ['crds', 'helm/crds'].map((folder) => [
      `${folder}/${pluralOf(definition)}.yaml`,
      `# ${notice}\n${text}`,
    ]);
  });

  return { ...Object.fromEntries(crds), 'docs/reference/resource.md': referencePage() };
}

function referencePage(): string {
  return [
    `<!-- ${notice} -->`,
    '',
    '# Resources',
    '',
    `The API version is \`${apiVersion}\`. \`kubectl explain rsvc.spec\` shows the same text.`,
    '',
    ...definitions.flatMap(sectionOf),
  ].join('\n');
}

function sectionOf(definition: Definition): string[] {
  const { description, properties = {} } = openApiSchema(definition);

  return [
    `## ${definition.kind}`,
    '',
    `${description} Its short name is \`${definition.shortName}\`.`,
    '',
    ...Object.entries(properties).flatMap(([name, schema]) => [
      `### ${name}`,
      '',
      '| Field | Type | Default | Meaning |',
      '| --- | --- | --- | --- |',
      ...rowsOf('', schema as Schema),
      '',
    ]),
  ];
}

function rowsOf(prefix: string, { properties = {}, required = [], items }: Schema): string[] {
  if (items !== undefined) {
    return rowsOf(`${prefix.slice(0, -1)}[].`, items as Schema);
  }

  return Object.entries(properties as Record<string, Schema>)
    .filter(([, field]) => field.description !== undefined)
    .flatMap(([name, field]) => {
      const isRequired = prefix === '' && required.includes(name);
      const standard = typeof field.default === 'object' ? undefined : field.default;
      const cells = [
        `\`${prefix}${name}\``,
        typeOf(field),
        standard === undefined ? (isRequired && 'Required') || '' : `\`${standard}\``,
        field.description?.replaceAll('*', '\\*'),
      ];

      return [`| ${cells.join(' | ')} |`, ...rowsOf(`${prefix}${name}.`, field)];
    });
}

function typeOf({ type, enum: choices, minimum, maximum = Infinity }: Schema): string {
  if (choices !== undefined) {
    return choices.map((choice) => `\`${choice}\``).join(', ');
  }

  return maximum < Number.MAX_SAFE_INTEGER ? `${minimum} to ${maximum}` : String(type);
}
