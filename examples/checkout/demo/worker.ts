import { createRuntime } from 'samu/durable';
import { sqlite } from 'samu/sqlite';
import { z } from 'zod';
import { Checkout } from '../checkout.js';

const runtime = createRuntime({ backend: sqlite(z.string().parse(process.argv[2])), services: [Checkout] });
// With a short lease, the order of a killed worker is soon free for another.
runtime.work({ lease: 1000 });

// A worker does not outlive the demo, however that ends.
if (!process.connected) process.exit();
process.on('disconnect', () => process.exit());
