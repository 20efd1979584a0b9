import { stringify } from 'yaml';
import { apiVersion } from '../schema/names.ts';
import { customResourceDefinition, type JsonSchema, openApiSchema, pluralOf } from './crd.ts';
import { definitions, type ResourceDefinition } from './definitions.ts';

const notice = 'Generated from the schemas in operator/ by `npm run generate`.';

/**
 * The text of each generated file, by its path. A Helm chart cannot read outside its folder, so it
 * gets its own copy of the CRDs.
 */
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

function sectionOf(definition: ResourceDefinition): string[] {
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
      ...rowsOf('', schema as JsonSchema),
      '',
    ]),
  ];
}

function rowsOf(prefix: string, { properties = {}, required = [], items }: JsonSchema): string[] {
  if (items !== undefined) {
    return rowsOf(`${prefix.slice(0, -1)}[].`, items as JsonSchema);
  }

  return Object.entries(properties as Record<string, JsonSchema>)
    .filter(([, field]) => field.description !== undefined)
    .flatMap(([name, field]) => {
      const isRequired = prefix === '' && required.includes(name);
      const defaultValue = typeof field.default === 'object' ? undefined : field.default;
      const cells = [
        `\`${prefix}${name}\``,
        typeOf(field),
        defaultValue === undefined ? (isRequired && 'Required') || '' : `\`${defaultValue}\``,
        field.description?.replaceAll('*', '\\*'),
      ];

      return [`| ${cells.join(' | ')} |`, ...rowsOf(`${prefix}${name}.`, field)];
    });
}

function typeOf({ type, enum: choices, minimum, maximum = Infinity }: JsonSchema): string {
  if (choices !== undefined) {
    return choices.map((choice) => `\`${choice}\``).join(', ');
  }

  return maximum < Number.MAX_SAFE_INTEGER ? `${minimum} to ${maximum}` : String(type);
}
