import { ApplicationService } from '../application-service.js';
import { attr } from '../samu.js';

class Add extends ApplicationService.attributes({ a: attr(), b: attr() }) {
  async run() {
    return this.a + this.b;
  }
}

export const subject = Add;
export { callServices as loop } from '../loops.js';
