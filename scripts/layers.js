// The lint rules that make imports point one way.

function allowOnly(files, allowed, message) {
  const regex = `^(?!(?:${allowed.join('|')})$)`;
  return {
    files,
    rules: {
      'no-restricted-imports': ['error', { patterns: [{ regex, message }] }],
      'no-restricted-syntax': [
        'error',
        {
          selector: `:matches(ImportExpression, TSImportType)[source.value=/${regex.replaceAll('/', '\\x2f')}/]`,
          message,
        },
      ],
    },
  };
}

const sibling = String.raw`\./[\w-]+\.c?js`;
const otherPlugin = String.raw`\.\./[\w-]+/index\.js`;
const outer = 'sqlite|redis|postgres|http|dashboard|cli|testing|nestjs';
const dependency = '(?!samu)[^.].*';

function runtime(folders, barred, message) {
  const allowed = [
    'samu',
    'croner',
    'devalue',
    String.raw`\.\./\.\./core/admission\.js`,
    'node:.*',
    String.raw`\.\.?/(?!\.\.|${barred}).*`,
    String.raw`(\.\./)+plugins/[\w-]+/index\.js`,
  ];
  return allowOnly([`packages/runtime/${folders}/*.ts`], allowed, message);
}

export const layers = [
  allowOnly(['packages/core/*.ts'], [sibling, String.raw`\./types/\w+\.js`], 'The core imports only itself.'),
  allowOnly(['packages/core/types/*.ts'], [String.raw`\.\.?/[\w-]+\.js`], 'The core imports only itself.'),
  allowOnly(
    ['plugins/*/*.{ts,cts}'],
    ['samu', sibling, otherPlugin, dependency],
    "A built-in plugin imports only what a user's plugin can: 'samu', and the index of another plugin.",
  ),
  runtime(
    '**',
    outer,
    'The runtime builds on the core and the plugins, and knows no backend or tool outside its folder.',
  ),
  runtime('caller', `${outer}|worker/|saga/|limits/`, "The caller's side knows no worker."),
  runtime('{worker,saga,limits}', `${outer}|caller/`, 'The worker knows no caller.'),
  runtime(
    '{model,store,tree,support,schedules}',
    `${outer}|caller/|worker/|saga/|limits/`,
    'What both sides share knows neither.',
  ),
  allowOnly(
    ['packages/{http,dashboard,cli}/**/*.ts'],
    ['[^.].*', String.raw`\.\.?/(?!\.\.|(?:core|runtime|${outer})/).*`],
    'A tool builds on the public API alone.',
  ),
  allowOnly(
    ['packages/nestjs/*.{ts,cts}'],
    ['[^.].*', sibling, String.raw`\.\./http/[\w-]+\.js`, String.raw`\.\./\.\./plugins/[\w-]+/index\.js`],
    'The NestJS module builds on the public API, packages/http and the index of a plugin.',
  ),
  allowOnly(
    ['examples/**/*.ts'],
    ['[^.].*', String.raw`\.\.?/(?!\.\.).*`],
    'An example imports Samu by name.',
  ),
];
