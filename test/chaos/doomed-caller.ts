// A caller process that gets SIGKILL in its transaction, unless another fault ends that first.
import { createRuntime } from 'samu/durable';
import { postgres } from 'samu/postgres';
import { Desk, Order } from './orders.js';
import { transact } from './transaction.js';

const plan = JSON.parse(process.argv[2]);
const logger = { warn() {}, error() {} };
await transact(createRuntime({ backend: postgres(plan.address), services: [Order, Desk], logger }), plan);
process.exit();
