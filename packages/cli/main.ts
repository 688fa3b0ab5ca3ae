#!/usr/bin/env node
import { EXIT } from './errors.js';
import { flush, guardStreams } from './output.js';
import { run } from './run.js';

guardStreams();
const code = await run(process.argv.slice(2));
const isWritten = await flush();
// The config may keep a pool or a timer open, so the process would not end by itself.
process.exit(isWritten ? code : EXIT.error);
