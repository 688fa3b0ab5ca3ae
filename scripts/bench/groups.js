// What `npm run bench` measures. Each case is a script and its arguments; it prints `{ value }` as JSON.
// A ratio divides one case by another of its group, and `most` or `least` is its target.

const calls = (...args) => ['time-calls.js', ...args];
const warmAndCold = (ratio) => [ratio, { ...ratio, field: 'cold' }];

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
  {
    name: 'sqlite',
    unit: 'per second',
    needsNode24: true,
    mostRounds: 3,
    cases: {
      'Samu, 10,000 children': ['durable/samu-sqlite.js', '10000'],
      'Samu, 100,000 children': ['durable/samu-sqlite.js', '100000'],
      'OpenWorkflow, 2,000 runs': ['durable/openworkflow.js', '2000'],
      'Samu, cold': ['durable/samu-sqlite.js', '10000', '--cold'],
      'Samu, 100,000, cold': ['durable/samu-sqlite.js', '100000', '--cold'],
      'OpenWorkflow, cold': ['durable/openworkflow.js', '2000', '--cold'],
    },
    ratios: [
      { of: 'Samu, 10,000 children', to: 'OpenWorkflow, 2,000 runs', least: 15 },
      { of: 'Samu, cold', to: 'OpenWorkflow, cold' },
      { of: 'Samu, 100,000 children', to: 'Samu, 10,000 children', field: 'seconds', most: 12 },
    ],
  },
  {
    name: 'redis',
    unit: 'per second',
    mostRounds: 3,
    cases: {
      'Samu, 10,000 children': ['durable/samu-redis.js', '10000'],
      'Samu, 100,000 children': ['durable/samu-redis.js', '100000'],
      'BullMQ flow': ['durable/bullmq-flow.js', '10000'],
      'BullMQ flow, removing children': ['durable/bullmq-flow.js', '10000', 'remove'],
      'Samu, cold': ['durable/samu-redis.js', '10000', '--cold'],
      'Samu, 100,000, cold': ['durable/samu-redis.js', '100000', '--cold'],
      'BullMQ flow, cold': ['durable/bullmq-flow.js', '10000', '--cold'],
      'BullMQ flow, removing, cold': ['durable/bullmq-flow.js', '10000', 'remove', '--cold'],
    },
    ratios: [
      { of: 'Samu, 10,000 children', to: 'BullMQ flow', least: 3 },
      { of: 'Samu, cold', to: 'BullMQ flow, cold', least: 3 },
      { of: 'Samu, 10,000 children', to: 'BullMQ flow, removing children' },
      { of: 'Samu, 10,000 children', to: 'BullMQ flow', field: 'bytesPerChild', most: 1 },
      { of: 'Samu, 100,000 children', to: 'Samu, 10,000 children', field: 'seconds', most: 12 },
    ],
  },
  {
    name: 'steps',
    unit: 'steps per second',
    mostRounds: 3,
    cases: {
      'Samu, five steps, 100 at a time': ['durable/steps.js', 'samu', '100', '5000'],
      'BullMQ jobs, 100 at a time': ['durable/steps.js', 'bullmq', '100', '25000'],
    },
    ratios: warmAndCold({
      of: 'Samu, five steps, 100 at a time',
      to: 'BullMQ jobs, 100 at a time',
      least: 0.8,
    }),
  },
  {
    name: 'in-turn',
    unit: 'ms each',
    mostRounds: 3,
    cases: {
      'Samu, five steps': ['durable/steps.js', 'samu', '1', '500'],
      'one BullMQ job': ['durable/steps.js', 'bullmq', '1', '2500'],
    },
    ratios: warmAndCold({ of: 'Samu, five steps', to: 'one BullMQ job', most: 15 }),
  },
  {
    name: 'growth',
    unit: 'seconds',
    mostRounds: 3,
    cases: {
      '3,000 waits': ['durable/growth.js', 'waits', '3000'],
      '30,000 waits': ['durable/growth.js', 'waits', '30000'],
      'data of 1,000 entries': ['durable/growth.js', 'data', '1000'],
      'data of 10,000 entries': ['durable/growth.js', 'data', '10000'],
    },
    ratios: [
      ...warmAndCold({ of: '30,000 waits', to: '3,000 waits', most: 12 }),
      ...warmAndCold({ of: 'data of 10,000 entries', to: 'data of 1,000 entries', most: 12 }),
    ],
  },
  ...['sqlite', 'redis'].flatMap((place) => [
    {
      name: `sagas-${place}`,
      unit: 'per second',
      mostRounds: 3,
      cases: {
        'five-step sagas': ['durable/sagas.js', 'saga', place, '5000'],
        'five-state machines': ['durable/sagas.js', 'machine', place, '5000'],
      },
      ratios: warmAndCold({ of: 'five-step sagas', to: 'five-state machines', least: 0.8 }),
    },
    {
      name: `items-${place}`,
      unit: 'seconds',
      mostRounds: 3,
      cases: {
        '1,000 items': ['durable/saga-items.js', place, '1000'],
        '10,000 items': ['durable/saga-items.js', place, '10000'],
        '1,000 items, unwound': ['durable/saga-items.js', place, '1000', 'unwinds'],
        '10,000 items, unwound': ['durable/saga-items.js', place, '10000', 'unwinds'],
      },
      ratios: ['', ', unwound'].flatMap((how) =>
        warmAndCold({ of: `10,000 items${how}`, to: `1,000 items${how}`, most: 12 }),
      ),
    },
  ]),
  {
    name: 'postgres',
    unit: 'per second',
    needsNode24: true,
    mostRounds: 3,
    cases: {
      'Samu, 10,000 children': ['durable/samu-postgres.js', '10000'],
      'Samu, 100,000 children': ['durable/samu-postgres.js', '100000'],
      'Samu, beside a million ended': ['durable/samu-postgres.js', '10000', '1000000'],
      'DBOS, 2,000 children': ['durable/dbos.js', 'children', '2000', '100'],
      'graphile-worker, 10,000 jobs': ['durable/graphile.js', '10000'],
    },
    ratios: [
      ...warmAndCold({ of: 'Samu, 10,000 children', to: 'DBOS, 2,000 children', least: 20 }),
      ...warmAndCold({ of: 'Samu, 10,000 children', to: 'graphile-worker, 10,000 jobs' }),
      ...['seconds', 'coldSeconds'].map((field) => ({
        of: 'Samu, 100,000 children',
        to: 'Samu, 10,000 children',
        field,
        most: 12,
      })),
      ...warmAndCold({ of: 'Samu, beside a million ended', to: 'Samu, 10,000 children', least: 0.8 }),
    ],
  },
  {
    name: 'sagas-postgres',
    unit: 'per second',
    needsNode24: true,
    mostRounds: 3,
    cases: {
      'Samu, 100 at a time': ['durable/sagas.js', 'saga', 'postgres', '5000'],
      'DBOS, 100 at a time': ['durable/dbos.js', 'sagas', '1000', '100'],
      'Samu, alone': ['durable/sagas.js', 'saga', 'postgres', '300', '1'],
      'DBOS, alone': ['durable/dbos.js', 'sagas', '300', '1'],
    },
    ratios: [
      ...warmAndCold({ of: 'Samu, 100 at a time', to: 'DBOS, 100 at a time', least: 6 }),
      // Of rates, and so Samu's time divided by that of DBOS.
      ...warmAndCold({ of: 'DBOS, alone', to: 'Samu, alone', most: 1.5 }),
    ],
  },
  ...['sqlite', 'redis', 'postgres'].map((place) => ({
    name: `limits-${place}`,
    unit: 'per second',
    cases: {
      'no limit': ['durable/limits.js', place, 'none', 'idle'],
      '10,000 keys': ['durable/limits.js', place, 'keys'],
      'beside 100,000 held back': ['durable/limits.js', place, 'held', 'idle'],
      ...(place === 'postgres' && { 'the same after a vacuum': ['durable/limits.js', place, 'vacuumed'] }),
    },
    ratios: [
      ...warmAndCold({ of: '10,000 keys', to: 'no limit', least: 1 / 3 }),
      ...warmAndCold({ of: 'beside 100,000 held back', to: 'no limit', least: 0.8 }),
      ...(place === 'postgres'
        ? warmAndCold({ of: 'the same after a vacuum', to: 'no limit', least: 0.8 })
        : []),
    ],
  })),
  ...['memory', 'sqlite', 'redis', 'postgres'].map((place) => ({
    name: `dashboard-${place}`,
    unit: 'ms for all pages',
    mostRounds: 3,
    cases: {
      'a thousand': ['durable/dashboard.js', place, '1000'],
      'a million': ['durable/dashboard.js', place, '1000000'],
    },
    ratios: [
      'cold',
      'overview',
      'list',
      'rareName',
      'due',
      'failures',
      'command',
      'children',
      'rareChildren',
    ].map((field) => ({ of: 'a million', to: 'a thousand', field, most: 3 })),
  })),
  ...['memory', 'sqlite', 'redis', 'postgres'].map((place) => ({
    name: `soak-${place}`,
    unit: 'commands ended',
    mostRounds: 1,
    // Postgres reuses a page of an index only after two vacuums, and those come a minute or more apart.
    cases: {
      'steady work': ['--expose-gc', 'durable/soak.js', place, place === 'postgres' ? '1800' : '360'],
    },
    ratios: [],
  })),
  {
    name: 'latency',
    unit: 'ms',
    mostRounds: 3,
    cases: {
      'Samu on SQLite': ['durable/latency.js', 'sqlite'],
      'Samu on Redis': ['durable/latency.js', 'redis'],
      'one BullMQ job': ['durable/latency.js', 'bullmq'],
    },
    ratios: [{ of: 'Samu on Redis', to: 'one BullMQ job' }],
  },
  {
    name: 'workers',
    unit: 'per second',
    mostRounds: 3,
    cases: {
      '1 process': ['durable/workers.js', '1'],
      '2 processes': ['durable/workers.js', '2'],
      '4 processes': ['durable/workers.js', '4'],
    },
    ratios: [{ of: '4 processes', to: '1 process' }],
  },
];
