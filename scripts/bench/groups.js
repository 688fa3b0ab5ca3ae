// What `npm run bench` measures. Each case is a script and its arguments; it prints `{ value }` as JSON.
// A ratio divides one case by another of its group, and `most` or `least` is its target.

const calls = (...args) => ['time-calls.js', ...args];

export const groups = [
  {
    name: 'call',
    unit: 'ns',
    cases: {
      'plain async function': calls('function'),
      Samu: calls('samu'),
      'Samu, five plugins': calls('samu-plugins'),
      'Samu, five plugins, all in use': calls('samu-plugins-busy'),
      'NestJS CommandBus': calls('nest'),
      neverthrow: calls('neverthrow'),
      Effect: calls('effect'),
    },
    ratios: [
      { of: 'Samu', to: 'NestJS CommandBus', most: 0.9 },
      { of: 'Samu, five plugins', to: 'Samu', most: 1.5 },
      { of: 'Samu, five plugins, all in use', to: 'Samu' },
    ],
  },
  {
    name: 'call-in-context',
    unit: 'ns',
    cases: {
      'plain async function': calls('function', 'in-context'),
      Samu: calls('samu', 'in-context'),
      'Samu, five plugins': calls('samu-plugins', 'in-context'),
      'NestJS CommandBus': calls('nest', 'in-context'),
    },
    ratios: [
      { of: 'Samu', to: 'NestJS CommandBus' },
      { of: 'Samu, five plugins', to: 'Samu' },
    ],
  },
  {
    name: 'pipeline',
    unit: 'ns',
    cases: {
      'five plain async functions': calls('function-steps'),
      Samu: calls('samu-steps'),
      'Effect.gen': calls('effect-steps'),
    },
    ratios: [{ of: 'Samu', to: 'Effect.gen', most: 0.5 }],
  },
  {
    name: 'policy',
    unit: 'ns',
    cases: { Samu: calls('samu-policy'), CASL: calls('casl') },
    ratios: [{ of: 'Samu', to: 'CASL', most: 0.3 }],
  },
];
