import { memory } from 'samu/durable';
import { describe, vi } from 'vitest';
import { conforms } from '../support/conforms.js';

vi.mock('../../packages/runtime/runtime.js', async () => (await import('./copy.js')).loadCopy());

describe("a runtime of one copy, with another copy's classes", () => conforms(memory));
