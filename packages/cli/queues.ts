import { misuse } from './errors.js';

/** The runtime would refuse it too, but only after the config has loaded, and in the words of its own API. */
export function checkQueue(name: string): string {
  return name !== '' && name.length <= 100 ? name : misuse("A queue's name has 1 to 100 characters.");
}
