import { ApplicationService } from '../application-service.js';
import { attr } from '../samu.js';

class Add extends ApplicationService.attributes({ a: attr(), b: attr() }) {
  async run() {
    this.assert(this.context === undefined);
    return this.ok(this.a + this.b);
  }
}

export const subject = Add;

export async function loop(subjects, count) {
  let total = 0;
  for (let i = 0; i < count; i++)
    total += (await subjects[i % subjects.length].call({ a: i, b: 1 }, { rescue: true })).result;
  return total;
}
