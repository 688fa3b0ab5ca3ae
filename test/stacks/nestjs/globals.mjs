// The tests are also those of nestjs-jest, so they take these as globals.
import { afterEach, describe, test } from 'node:test';

Object.assign(globalThis, { afterEach, describe, test });
